"""Telling the desk: the outbox that keeps each message, the webhook that takes it, and the heartbeat."""

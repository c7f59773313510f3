"""What the operator cleared: the statement that each layout gives, and statements put together."""

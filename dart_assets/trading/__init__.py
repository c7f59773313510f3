"""Sizing, clearing, settlement, attribution and bid files."""

"""Replay a ledger from its key, and copy it."""

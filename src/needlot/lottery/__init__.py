"""The draw, the ledger that records it, and monitoring."""

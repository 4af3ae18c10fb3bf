"""Take in a batch: who is new, who returns, and what is recorded."""

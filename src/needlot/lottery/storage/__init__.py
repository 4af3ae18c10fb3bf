"""The ledger's database: its tables, locks and waits, in SQLite or PostgreSQL."""

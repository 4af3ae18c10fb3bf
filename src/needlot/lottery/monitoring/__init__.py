"""Read a ledger whole: its export, and how it is going."""

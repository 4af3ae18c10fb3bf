"""The requests that add to a ledger. Each is one transaction: load the state, call the rules, append."""

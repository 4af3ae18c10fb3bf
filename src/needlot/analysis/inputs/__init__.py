"""Read files, ledgers and events into one trial."""

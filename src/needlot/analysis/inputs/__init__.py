"""Read files, ledgers and events into one `Trial`. `reading.py` has the steps in order."""

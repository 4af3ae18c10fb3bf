"""Plan a waiting list by simulating it."""

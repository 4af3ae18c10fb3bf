"""Read a user's table into checked arrivals or corrections. Nothing here draws or writes."""

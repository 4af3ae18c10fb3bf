"""What is stored and runs for years: a policy's rules and prices, its file, and one person's chance."""

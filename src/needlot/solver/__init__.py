"""The numerical solver. It works on plain arrays, and finds each constraint's price (Lagrange multiplier)."""

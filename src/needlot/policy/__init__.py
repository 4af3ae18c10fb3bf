"""A policy: its rules and prices, its file format, and how it gives each person a chance."""

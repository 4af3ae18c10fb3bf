"""The page that estimates the effect from a file of outcomes."""

"""The page on which an analyst explores designs."""

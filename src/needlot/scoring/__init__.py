"""A need score, for agencies that have a history and no score."""

"""The text and charts of a running lottery."""

"""Combine the summaries of several sites. No person's row is needed."""

"""Offline HTML reports. They lay out results, and compute no statistics."""

"""The service: pages and an API over the same library."""

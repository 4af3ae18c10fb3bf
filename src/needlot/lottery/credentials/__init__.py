"""The service's tokens and sessions. They are stored beside the entries, and are not sealed."""

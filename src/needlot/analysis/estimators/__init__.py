"""Arrays in, estimates out. Nothing here knows of tables, options or files."""

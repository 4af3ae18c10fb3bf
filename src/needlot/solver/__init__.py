"""Arrays in, prices out. Nothing here knows a column's name."""

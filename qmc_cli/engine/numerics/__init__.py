"""General numerical routines, whose results are the same on every processor."""

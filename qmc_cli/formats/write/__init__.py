"""Writing points and rows in every output format."""

"""One file a family of point sets."""

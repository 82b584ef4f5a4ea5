"""Point and parameter files, in and out. pyarrow is imported only where it is needed."""

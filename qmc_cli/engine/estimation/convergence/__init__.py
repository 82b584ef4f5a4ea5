"""Studies of how each method's error falls as the number of points grows."""

"""Running a function of one point on many at once, with the points kept apart."""

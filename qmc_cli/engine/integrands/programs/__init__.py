"""External programs as integrands: their command lines and their replies."""

"""How evenly points are spread: one file per kind of measure."""

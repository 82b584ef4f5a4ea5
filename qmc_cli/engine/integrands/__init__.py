"""What the user gave, as one callable on blocks of points."""

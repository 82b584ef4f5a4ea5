"""What the user gave, as one callable on blocks of points."""

from pathlib import Path

# The folder of qmc's own code, by which its files are told from the user's.
PACKAGE_FOLDER = Path(__file__).parents[2]

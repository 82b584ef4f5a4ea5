"""--method adaptive: a pilot fits and races some strategies, and the winner starts afresh."""

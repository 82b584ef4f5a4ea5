"""The journal, which stores each result so that a later run need not repeat it."""

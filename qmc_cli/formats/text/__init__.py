"""Reading text files: delimited tables, JSON Lines and parameter files."""

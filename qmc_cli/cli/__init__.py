"""The command line: each command parses, calls the engine once, and renders."""

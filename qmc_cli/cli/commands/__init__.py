"""The commands, one in each file. A command parses, calls its public function, and renders.

The purpose and the examples in each command's help are in `cli/help_pages.py`.
"""

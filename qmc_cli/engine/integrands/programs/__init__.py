"""External programs as integrands. This folder prepares their runs, and `execution/` makes them.

- `commands` fills the user's command with a point, or writes a block of points as CSV.
- `templates` reads and fills the files of --template, and `template_checks` looks for slips there.
- `command_paths` finds the paths in a command, and `folder_plans` lists what a run's folder needs.
- `shell_words` finds the words and the templates that a shell would read as code.
- `replies` matches what the program printed to the points. `result_lines` and `labelled_lines`
  parse one line, and `matrix_displays` knows how MATLAB lays out a matrix.
- `read_patterns` applies --read, and `pattern_advice` suggests a pattern. `units` notices a
  result whose unit changes from point to point.
"""

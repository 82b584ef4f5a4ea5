"""What the rows of the public functions say to people. No result is computed here.

Each function here turns rows into a `Page` of `qmc_cli.display`. A command writes that page to the
terminal, and in Python the rows print as it, so both show the same thing.

- `integrate` makes the page of `integrate`, with the results to quote from `answers` and the table
  of all the methods from `methods`. `legend` explains that table.
- `plotted` gives a picture of `integrate` the same names and digits as its page.
- `compare`, `sensitivity` and `scores` make the pages of `compare`, `sensitivity` and `score`.
- `problem` adds the statement of the problem to a page, and makes the page of a dry run. `calls`
  has its sentences on how the integrand is called.
"""

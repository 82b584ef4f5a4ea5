"""Deciding what each column of a `Table` is: a coordinate, a result, a weight or a label.

These rules apply alike to files and to data frames in memory. There is one module for each use:

    points       point sets, for discrepancy, plot, --extend and --points
    matrices     a covariance or correlation matrix; matrix_text reads the text of a triangle
    results      a model's results, for --values; failures reads the words among them
    samples      a sample to thin, and its weights

and four that they share:

    selection    the syntax of --columns, and what a column's name suggests
    coordinates  which columns hold data, and which only label the rows
    replicates   which rows belong to which replicate
    rounding     how far rounding may have moved a number

Names and labels are matched by the one rule in `qmc_cli/names.py`.
"""

"""Turning what users pass to the public functions into the arrays that the engine works on.

Files and in-memory data with named columns both become a `formats.Table`, so that the rules in
`formats/columns/` decide what the columns mean. A plain array has no names, and is used as it is.

    arrays        checking plain arrays
    memory        a dict, data frame, structured array or list of records as a Table
    tables        files or memory, whichever an argument is
    point_sets    the points that `score` measures, and the sample that they are compared with
    matrices      the covariance or correlation matrix; triangles completes it, and matrix_checks
                  tells rounding from mistakes
    variables/    the file of --vars
    support       moving points that rounding has put outside their distribution back into it
    empirical     the column of data that a variable is drawn from
    thinning      the sample that `thin` picks from, and its weights
    extend        the points that `optimize` is to keep
    given_points  the points on which `integrate` is to evaluate a function
    values        results computed elsewhere, for `integrate`; value_checks looks for mistakes
    design_table  the design that `sensitivity` writes, and the results that come back
"""

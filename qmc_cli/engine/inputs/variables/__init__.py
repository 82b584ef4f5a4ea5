"""Reading the file of --vars, as the names and distributions that --var would give.

    reader           the entry point, which applies the steps below
    header           what the words of a header mean
    lines            which lines are headers, rows or a footer
    layout           the role of each column, by way of with_header or without_header
    totals           which rows only sum or average the others
    rows             the distribution of one row

`formats/text/variables.py` has already split the lines into cells, and set the comments aside.
A comment starts with a mark such as #. A title or a footer is unmarked text above or below the
rows. A remark is a cell in a column such as "Notes".
"""

"""Reading a sheet of an Excel workbook (.xlsx or .xlsm).

A sheet is written out as delimited text, which `open_source` hands to the readers of text. So the
same rules find the titles, the header and the rows in both, for every option that reads a table.

    loading.py      The entry point, which chooses the sheet.
    archive.py      Unpacks the zip archive and its XML, within the size limits.
    workbook.py     Finds the sheets and reads their cells, with openpyxl.
    sheet.py        The cells of one sheet.
    formulas.py     Finds the cells that a formula uses.
    margins.py      Leaves out the cells beside a table.
    totals.py       Leaves out the rows that sum up other rows.
    sheet_text.py   Writes a sheet as text.

Only workbook.py imports openpyxl, which comes with the `excel` extra.
"""

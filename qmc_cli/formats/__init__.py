"""Reading and writing files of points, results and parameters.

    readers.py   The entry point for reading a table. It recognises the format by content.
    source.py    Opens any input: pipes, compression, encodings and line ends.
    paths.py     Splits FILE.xlsx:SHEET, and tells whether two paths mean the same table.
    limits.py    How large an input may be.
    text/        The readers of delimited text, JSON and parameter files.
    binary/      The readers of Parquet, Arrow, npy and npz.
    workbooks/   Turns a sheet of an Excel workbook into text for the readers of text.
    table.py     The `Table` that every reader returns; values.py converts its cells.
    options.py   The user's options for reading, and the purpose for which a file is read.
    joining.py   Stacks several tables into one.
    columns/     What the columns mean: coordinates, results or replicates.
    write/       The writers of every output format.

pyarrow and openpyxl are slow to import, so they are imported only where they are needed.
"""

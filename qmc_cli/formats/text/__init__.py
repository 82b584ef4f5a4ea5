"""Reading text files: delimited tables, JSON, parameter files and lists of variables.

delimited.py reads CSV and its relatives, as people save them. Each of its steps has a module, and
a new rule belongs in the module for its question:

    cells.py               Is this cell a number, a missing value or a word?
    dialect.py             How does a line split into cells, and is it a comment or a border?
    fixed_width.py         Where do the cells end, if they touch or are empty?
    displays.py            Was this laid out for a screen, so that its lines are not rows?
    dialect_detection.py   Which separator and decimal mark does this file use?
    line_rules.py          Is this line a title, a heading, a closing remark or a row?
    count_lines.py         Does this line state the size of the table?
    header_detection.py    Which heading or comment names the columns?
    preamble.py            Where do the rows start? It applies the rules above.
    row_reader.py          What do the rows hold? fast_path.py parses large, regular chunks.
    stan.py                Which rows of Stan's output are not draws?
    notes.py               What must the user be told about all that?

jsonl.py reads JSON. parameters.py reads lattices and nets, by way of parameter_lines.py.
variables.py reads the file given to --vars.
"""

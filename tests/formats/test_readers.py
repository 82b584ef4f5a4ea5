"""Reading text tables as people save them.

Most cases are the three POINTS in some other spelling, which must read back exactly, with a note
for whatever was set aside. A new rule of the reader gets a case in `test_quirks`, and a file that
it must refuse gets one in `test_faults_name_the_line`.
"""

import bz2
import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmc_cli.errors import QmcError
from qmc_cli.formats import source
from qmc_cli.formats.columns.points import read_points
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.text import row_reader
from qmc_cli.formats.write.layout import FORMATS

POINTS = [[0.125, 0.5], [0.75, 0.25], [0.5, 0.875]]
PLAIN = "0.125,0.5\n0.75,0.25\n0.5,0.875\n"
BLANKS = PLAIN.replace(",", " ")
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def gzipped(data):
    """Compress without the time stamp, which would give a test another name in each process."""
    return gzip.compress(data, mtime=0)


def labelled(pattern, labels, text=PLAIN):
    """Return the text with a label, formatted by `pattern`, at the start of each line."""
    return "".join(
        pattern.format(label) + line
        for label, line in zip(labels, text.splitlines(True), strict=True)
    )


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as points in the unit cube. `read.notes` then holds the notes."""

    def call(data, **options):
        (tmp_path / "file").write_bytes(data.encode() if isinstance(data, str) else data)
        call.notes = []
        file = read_points(
            str(tmp_path / "file"), ReadOptions(**options), call.notes.append, in_cube=True
        )
        file.check_within(None, None)
        return file

    return call


@pytest.mark.parametrize(
    "data, note",
    [
        (PLAIN, ""),
        (PLAIN.strip(), ""),
        (f"```csv\n{PLAIN}```\n", "comments"),
        (PLAIN.replace("5", "\uff15"), ""),
        ("a,b\n" + PLAIN, ""),
        ("a b\n" + BLANKS, ""),
        ("first one\tsecond\n" + PLAIN.replace(",", "\t"), ""),
        ("  " + BLANKS.replace(" ", " \t  "), ""),
        (PLAIN.replace(",", " , "), ""),
        (PLAIN.replace(",", "|"), ""),
        ("a;b\n" + GERMAN, ""),
        (GERMAN.replace(";", "\t"), ""),
        (GERMAN.replace(";", " "), ""),
        ('"0,125","0,5"\n"0,75","0,25"\n"0,5","0,875"\n', ""),
        (PLAIN.replace("\n", ",\n"), ""),
        ("a;b;\n" + GERMAN.replace("\n", ";\r\n"), ""),
        (PLAIN.replace("\n", "\r"), ""),
        (PLAIN + "\x1a", ""),
        (PLAIN.encode("utf-8-sig"), ""),
        (("é,ü\r\n" + PLAIN).encode("utf-16"), ""),
        (PLAIN.encode("utf-16-be"), ""),
        (("é,ü\n" + PLAIN).encode("cp1252"), "Windows-1252"),
        (gzipped(PLAIN[:10].encode()) + gzipped(PLAIN[10:].encode()), ""),
        *((bz2.compress(PLAIN.encode(), level), "") for level in (1, 5, 9)),
        ("2 9 0.3\nn=9,k=3, time=2.5\n" + BLANKS, "counts of points and dimensions on lines 1, 2"),
        ("3 2\n3\n" + BLANKS, "counts"),
        ("3 2 0.4\n0.4\n" + BLANKS, "counts"),
        (PLAIN + "Made by my script\n", "below the data on line 4"),
        (BLANKS + "\nThe end\nElapsed time: 0.5 s\n", "below the data on lines 5, 6"),
        ("a|b\n" + PLAIN.replace(",", "|") + "(3 rows)\n", "below the data"),
        *(
            ("note,a,b\n" + labelled("{},", labels), "column note")
            for labels in (["p; q", "r", "s"], ["p", "q\tr", "s|t"], ["x;1;2;3;4;5"] * 3)
        ),
        ("".join(json.dumps({"id": 7, "p": row}) + "\n" for row in POINTS), "column id"),
        ("1.25D-01 5.0d-1\n.75 +0.25\n5.E-1 0.875 # last\n", ""),
        ("# it's \"odd\n% more\n" + PLAIN + "# end\n", "comments on lines 1, 2, 6"),
        ("My points, 3 of them\n\nx,y\n" + PLAIN, "text above the data on line 1"),
        ("Title,\n,\n" + PLAIN + ",\n", "line 1"),
        ("Run 12\n" + BLANKS, "names from line 1"),
        ("d=2 n=3 star=0.4\n" + BLANKS, "line 1"),
        ("sep=;\n" + GERMAN, "line 1"),
        (PLAIN.replace("\n", "\n\n"), "2 empty rows"),
        ("2\n3\n" + BLANKS, "counts"),
        ("2 # d\n3 # n\n" + BLANKS, "counts"),
        ("3\n" + PLAIN, "counts"),
        ("2 3\n" + BLANKS, "counts"),
        ("3,2\n" + PLAIN, "counts"),
        ("2 3 0.41\n" + BLANKS, "counts"),
        ('"","V1","V2"\n' + labelled('"{}",', "123"), "row names"),
        ('"V1" "V2"\n' + labelled('"{}" ', "123", BLANKS), "row names"),
        ('"V1" "V2"\n' + labelled('"{}" ', "abc", BLANKS), "row names"),
        (",0,1\n" + labelled("{},", "012"), "row names"),
        ("Unnamed: 0,a,b\n" + labelled("{},", "472"), "row names"),
        (labelled("{},", "123"), "numbers the rows"),
        ("name,a,b\n" + labelled("{},", ["p", "#q", '"r,\ns"']), "column name"),
        (labelled(",", "   "), "contains no numbers"),
        ("a,b\n0.125,0.5\na,b\n0.75,0.25\n\ufeffa,b\n0.5,0.875\n", "repeated header on lines 3, 5"),
        ("".join(json.dumps(row) + "\n" for row in POINTS), ""),
        (json.dumps(POINTS, indent=1), ""),
        (f"```json\n{json.dumps(POINTS)}\n```\n", ""),
        ("a,b,run\n0.125,0.5,1\n0.75,0.25,2\n0.5,0.875,3\n", "run, which numbers the rows"),
        ('{"a": 0.125, "b": 0.5}\n{"b": 0.25, "a": 0.75}\n\n{"a": 0.5, "b": 0.875}', ""),
    ],
)
def test_quirks(read, data, note):
    """`note` is a part of the expected notes, or empty if there must be none."""
    assert read(data).values.tolist() == POINTS
    if note:
        assert note in " ".join(read.notes)
    else:
        assert not read.notes


@pytest.mark.parametrize(
    "text, expected",
    [
        ("0,25\n0,5\n1\n", [[0.25], [0.5], [1]]),
        ("x\n0,25\n0,5\n", [[0.25], [0.5]]),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("0,1\n0.5,0.5\n", [[0, 1], [0.5, 0.5]]),
        ("0,1,2\n0.5,0.5,0.25\n", [[0.5, 0.5, 0.25]]),
        ("1\n0.5\n", [[1], [0.5]]),
        ("1\n2\n0.5\n0.25\n", [[0.5], [0.25]]),
        ("3 2 0.5\n0.1 0.2 0.3\n0.4 0.5 0.6\n", [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]]),
        ("0 0.5\n0 0.25\n1 0.5\n1 0.75\n", [[0, 0.5], [0, 0.25], [1, 0.5], [1, 0.75]]),
    ],
)
def test_a_row_that_could_be_a_point_is_one(read, text, expected):
    assert read(text).values.tolist() == expected


def test_options_settle_what_is_ambiguous(read):
    read("0,1\n0.5,0.25\n")
    assert "--header" in read.notes[0]
    assert read("0,1\n0.5,0.25\n", header=True).values.tolist() == [[0.5, 0.25]]
    assert read("a,b,c\n7,0.5,0.25\n", columns=("c", "2")).values.tolist() == [[0.25, 0.5]]
    assert read("横,縦\n0.5,0.25\n".encode("shift_jis"), encoding="shift_jis").names == ["横", "縦"]


@pytest.mark.parametrize(
    "above, names",
    [
        ("# x0 x1\n", "x0 x1"),
        ("%b a\n", "b a"),
        ("# made in 2024\n#u,v\n", "u v"),
        ("// columns: u v\n// mm kg\n", "u v"),
        ("# u v\nmm mm\n", "u v"),
        ("# 1:u 2:v\n", "u v"),
        ("# Sobol points\n", "x1 x2"),
        ("# d=2 n=3\n", "x1 x2"),
        *(
            (f"a b\n{units}\n", "a b")
            for units in ("mm mm", "[m] [-]", "kg -", "$ -", "m s", "°C m/s")
        ),
        ("My points\nm s\n", "m s"),
        ("Second try\nmin max\n", "min max"),
        ("inputs inputs\na b\n", "a b"),
    ],
)
def test_the_line_that_names_the_columns(read, above, names):
    file = read(above + BLANKS)
    assert (file.names, file.values.tolist()) == (names.split(), POINTS)


def test_a_name_never_selects_another_column(read):
    second = [[row[1]] for row in POINTS]
    assert read("# x0 x1\n" + BLANKS, columns=("x1",)).values.tolist() == second
    assert read("# quite even\n" + BLANKS, columns=("x2",)).values.tolist() == second
    assert read("a b\nc d\n" + BLANKS, columns=("b",)).values.tolist() == second
    for text, word in (("# x0 x1\n", "x2"), ("# run x0 x1\n", "x1"), ("a a\n", "a")):
        with pytest.raises(QmcError, match=f"'{word}'"):
            read(text + BLANKS, columns=(word,))


@pytest.mark.parametrize(
    "wanted, names",
    [
        ("t*", "t[1,1] t[1,2] tau"),
        ("3-", "tau z"),
        ("-1,z", "t[1,1] z"),
        ("t[1,?]", "t[1,1] t[1,2]"),
    ],
)
def test_patterns_and_open_ranges(read, wanted, names):
    text = '"t[1,1]","t[1,2]",tau,z\n0.1,0.2,0.3,0.4\n'
    assert read(text, columns=tuple(wanted.split(","))).names == names.split()


@pytest.mark.parametrize(
    "cells, decimal, expected",
    [
        (["1,999.01", "1,234", "12,34,567"], None, [1999.01, 1234, 1234567]),
        (["1.999,01", "1.234", "1.234.567"], None, [1999.01, 1234, 1234567]),
        (["1 999,5", "1\u202f234", "1,234"], None, [1999.5, 1234, 1.234]),
        (["1'999.5", "1.234"], None, [1999.5, 1.234]),
        (["1,234", "567"], "point", [1234, 567]),
        (["1,234", "1.567"], "comma", [1.234, 1567]),
        (["1,234", "1.567"], None, "--decimal"),
        (["1,234,567", "1,23"], None, "'1,23'"),
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_thousands_are_proved_or_asked_about(qmc, cells, decimal, expected, separator):
    """`expected` is the cells' values, or a part of the error if they cannot be read."""
    text = f"k{separator}x\n" + "".join(f'7{separator}"{cell}"\n' for cell in cells)
    line = f"thin -n {len(cells)} --seed 1 -f jsonl"
    if decimal:
        line += f" --decimal {decimal}"
    if isinstance(expected, str):
        assert expected in qmc(line, stdin=text, status=1).err
    else:
        assert [json.loads(row)["x"] for row in qmc(line, stdin=text).out.split()] == expected


def test_lines_of_just_a_hash_part_sets(read):
    assert [x.tolist() for _, x in read(f"{BLANKS}#\n{BLANKS}").sets()] == [POINTS, POINTS]


@pytest.mark.parametrize(
    "data, words",
    [
        ("0.1x,0.2\n" + PLAIN, "line 1: '0.1x'"),
        ("O.1,O.2\n" + PLAIN, "line 1: 'O.1'"),
        ("abc,0.2\n" + PLAIN, "line 1: 'abc'"),
        ("a,b\n#DIV/0!,0.2\n" + PLAIN, "line 2: '#DIV/0!'"),
        ("0.5\n#WERT!\n0.25\n", "line 2: '#WERT!'"),
        (PLAIN + "#N/A,0.5\n", "line 4: column x1 is empty"),
        ("0..1\n0.5\n", "line 1: '0..1'"),
        ("1.5,0.2\n" + PLAIN, "line 1: 1.5 in column x1 is outside"),
        ("2,7\n" + PLAIN, "line 1: 2 in"),
        ("nan,nan\n" + PLAIN, "line 1: column x1 is empty or NaN"),
        ("0.5\n" + PLAIN, "line 1: found 1"),
        ("0.5,\n" + PLAIN, "line 1: column x2 is empty"),
        (",0.5\n" + PLAIN, "line 1: column x1 is empty"),
        ("a,b\n" + PLAIN + "0.1,0.2,0.3\n", "line 5: found 3"),
        ("#\n\n" + PLAIN + "0.1,inf\n", "line 6: column x2 is infinite"),
        (PLAIN + "0.1,1_0\n", "line 4: '1_0'"),
        (PLAIN + "total,end\n", "line 4"),
        (PLAIN + "-0.1,0.2\n", "--bounds"),
        ("1,3\n2,1\n3,2\n", "--levels 3"),
        ("2\n4\n" + BLANKS, "cut short"),
        ("", "no points"),
        ("x1,x2\n", "no points"),
        ("# nothing\n", "no points"),
        ('{"a": 0.5}\n{"a": null}\n', "line 2"),
        ('{"a": 0.5}\n{"b": 0.5}\n', "line 1: column b is empty"),
        ("[0.5, 0.5]\n[0.5]\n", "line 2: found 1"),
        ('{"a": 0.5}\n{"a": 0.5\n', "line 2: not valid JSON"),
        (b"PK\x05\x06" + bytes(18), "neither .xlsx nor .npz; unpack it"),
        ('a,b\n"1,234",0.5x\n', "line 2"),
        ("a,b,c\n2,3,oops\n1,1,1\n1,0,1\n", "line 2: 'oops'"),
        (PLAIN + "the end\n" + PLAIN, "line 4: found 1"),
        ("name,a,b\n" + labelled("{},", "pqr") + "s\n", "line 5: found 1"),
        ("2 9 0.3\nn=9,k=4\n" + BLANKS, "line 1"),
        ('x\n0.5\n""\n0.25\n', "line 3: column x is empty"),
        ("[[0.5, 0.25],\n[0.5, x]]", "line 2: not valid JSON"),
        ("[[0.5, 0.25],\n", "cut short"),
        ('{"p": [0.5, 0.25]}\n{"p": [0.5]}\n', "line 2: column p must contain lists"),
        ('{"p": [0.5, 0.25], "w": 0.5}\n', "--columns 'p'"),
        (b"\x00\x00\x00\x00\x01", "not in a format that qmc reads"),
        (gzipped(PLAIN.encode())[:-9], "cannot read"),
    ],
)
def test_faults_name_the_line(read, data, words):
    with pytest.raises(QmcError, match="file") as caught:
        read(data)
    assert words in str(caught.value)


def test_a_quoted_cell_cannot_steer_the_terminal(qmc):
    assert r"'\x1b[2J'" in qmc("discrepancy", stdin=PLAIN + "0.5,\x1b[2J\n", status=1).err


@pytest.mark.parametrize("format", [*FORMATS, "csv --no-header"])
@pytest.mark.parametrize("options", ["-d 1", "-d 3 -r 1", "-d 1 -r 2", "-d 2 -r 3"])
@pytest.mark.slow
def test_all_that_generate_writes(qmc, format, options):
    line = f"generate sobol -n 8 --seed 1 {options} -f"
    expected = qmc("discrepancy --json", stdin=qmc(line, "csv").data).out
    data = qmc(f"{line} {format}").data
    assert qmc("discrepancy --json", stdin=data).out == expected
    assert qmc("discrepancy --json", stdin=gzipped(data)).out == expected


@pytest.fixture(params=["by line", "by pyarrow, in small chunks"])
def both_paths(request, monkeypatch):
    """Run a test line by line, and again with small chunks that are all offered to pyarrow."""
    if request.param != "by line":
        monkeypatch.setattr(row_reader, "_FAST_PATH_BYTES", 0)
        monkeypatch.setattr(source, "_BLOCK_BYTES", 500)


def test_a_bad_cell_matters_only_in_a_column_that_is_used(read, both_paths):
    text = "a,b,y\n" + "".join(f"0.5,0.25,{'oops' if k == 60 else k}\n" for k in range(200))
    assert read(text, columns=("a", "b")).values.tolist() == [[0.5, 0.25]] * 200
    with pytest.raises(QmcError, match="line 62: 'oops'"):
        read(text)


@pytest.mark.parametrize("odd", ["0.50,1e0,007", ' "0.5", "2","7"', "a,b,c", ",,", "0.5,,1"])
def test_kept_cells_are_the_same_on_both_paths(qmc, monkeypatch, odd):
    rows = [f"{k / 64:.7f},{k}.0,+{k}" for k in range(200)]
    text = "\n".join(["a,b,c", *rows[:99], odd, *rows[99:], "", "That is all", ""])
    by_line = qmc("thin -n 199 --seed 1", stdin=text)
    assert "0.0156250,1.0,+1" in by_line.out
    monkeypatch.setattr(row_reader, "_FAST_PATH_BYTES", 0)
    monkeypatch.setattr(source, "_BLOCK_BYTES", 500)
    in_chunks = qmc("thin -n 199 --seed 1", stdin=text)
    assert (in_chunks.out, in_chunks.err) == (by_line.out, by_line.err)


def test_a_json_array_of_many_chunks(read, both_paths):
    assert read(json.dumps(POINTS * 40, indent=1)).values.tolist() == POINTS * 40


@st.composite
def files(draw):
    """Draw random points, and the lines of a valid file that holds them in some dialect."""
    rows = draw(st.integers(2, 60))
    width = draw(st.integers(1, 5))
    points = np.random.default_rng(draw(st.integers(0, 99))).random((rows, width))
    separator = draw(st.sampled_from([",", ";", "\t", " ", "   ", ", "]))
    may_use_comma = "," not in separator and width > 1
    decimal_mark = "," if may_use_comma and draw(st.booleans()) else "."
    spell = draw(st.sampled_from([repr, "{:.17e}".format, lambda x: f"{x:.17e}".replace("e", "D")]))
    end = draw(st.sampled_from(["", separator]))
    lines = [
        separator.join(spell(x).replace(".", decimal_mark) for x in row) + end
        for row in points.tolist()
    ]
    for _ in range(draw(st.integers(0, 2))):
        lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "# 1, 2; 3"])))
    if draw(st.booleans()):
        lines.insert(0, separator.join(f"v{j}" for j in range(width)) + end)
    return points, lines


@given(files(), st.sampled_from(["\n", "\r\n"]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_generated_files_read_exactly(read, both_paths, file, newline, encoding):
    points, lines = file
    assert np.array_equal(read(newline.join(lines).encode(encoding)).values, points)


@given(files(), st.data())
def test_a_damaged_row_is_never_dropped(read, both_paths, file, data):
    points, lines = file
    row = data.draw(st.sampled_from([k for k, line in enumerate(lines) if line[:1].isdigit()]))
    at = data.draw(st.integers(1, len(lines[row])))
    lines[row] = lines[row][:at] + data.draw(st.sampled_from('x.,; -e9"')) + lines[row][at + 1 :]
    try:
        assert len(read("\n".join(lines)).values) == len(points)
    except QmcError as error:
        assert "line" in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["npy", "parquet", "arrow", "arrows", "jsonl"])
@given(st.data())
def test_damaged_binary_files_never_crash(qmc, read, format, data):
    whole = qmc(f"generate sobol -d 2 -n 4 -f {format}").data
    at = data.draw(st.integers(0, len(whole) - 1))
    inserted = data.draw(st.binary(max_size=2))
    removed = data.draw(st.sampled_from([1, 2, 10**4]))
    damaged = whole[:at] + inserted + whole[at + removed :]
    try:
        assert np.isfinite(read(damaged).values).all()
    except QmcError as error:
        assert "file" in str(error)

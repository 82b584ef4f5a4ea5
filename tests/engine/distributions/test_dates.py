"""Dates: their distribution, their spelling in each format, and their use in formulas."""

import csv
import io
import json
import sqlite3
import sys
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli.engine import generate, integrate
from qmc_cli.errors import UsageError
from qmc_cli.formats.columns.points import read_points
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.write.layout import Layout
from qmc_cli.formats.write.writers import open_writer
from qmc_cli.records import Column

YEAR = "dates:2024-01-01,2024-12-31"
STAY = {"start": YEAR, "end": YEAR}
# Every day of the leap year comes once among 366 points of a grid.
EVERY_DAY = f"generate grid -n 366 --var day={YEAR}"
DAYS = [date(2024, 1, 1) + timedelta(k) for k in range(366)]


def test_days_are_equally_likely_with_both_ends():
    days = generate("sobol", n=64, seed=1, variables={"day": "dates:2024-02-27,2024-03-01"})["day"]
    assert days.dtype == "datetime64[D]"
    expected = ["2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01"]
    assert Counter(map(str, days)) == dict.fromkeys(expected, 16)


def test_text_spells_days_of_all_years_as_numpy_does():
    first, last = np.array(["0001-01-01", "9999-12-31"], "datetime64[D]").astype(int)
    one_cycle = np.arange(-146097 // 2, 146097 // 2 + 1)  # The calendar repeats every 400 years.
    days = np.concatenate([one_cycle, np.arange(first, last, 997), [last]])
    written = bytearray()
    writer = open_writer(Layout((Column("day", "date"),), "txt"), written.extend, len(days))
    writer.write(writer.encode(days[:, None].astype(float)))
    assert written.decode().split() == days.astype("datetime64[D]").astype(str).tolist()


def test_every_format_holds_the_same_dates(qmc):
    texts = [day.isoformat() for day in DAYS]
    assert qmc(EVERY_DAY).out.split() == ["day", *texts]
    assert json.loads(qmc(EVERY_DAY, "-f", "json").out) == [{"day": text} for text in texts]
    assert qmc(EVERY_DAY, "-f", "npy").array["day"].tolist() == DAYS
    table = pq.read_table(pa.BufferReader(qmc(EVERY_DAY, "-f", "parquet").data))
    assert table.schema.types == [pa.date32()]
    assert table["day"].to_pylist() == DAYS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dates", "the first and the last day"),
        ("dates:2024-12-31,2024-01-01", "the earlier day first"),
        ("dates:01/02/2024,2024-12-31", "YYYY-MM-DD"),
        ("dates:2023-02-29,2024-12-31", "day is out of range"),
    ],
)
def test_bad_periods_are_refused(text, message):
    with pytest.raises(UsageError, match=message):
        generate("sobol", n=4, variables={"day": text})


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("end - start", lambda a, b: (b - a).days),
        ("(end - start).days", lambda a, b: (b - a).days),
        ("start + 30", lambda a, b: a + timedelta(30)),
        ("7 + end - 2*3", lambda a, b: b + timedelta(1)),
        ('"2025-01-01" - start', lambda a, b: (date(2025, 1, 1) - a).days),
        ('max(start, end, "2024-06-01")', lambda a, b: max(a, b, date(2024, 6, 1))),
        ("start if start < end else end", min),
        ('"2024-03-01" <= start < end', lambda a, b: date(2024, 3, 1) <= a < b),
        ('start not in ("2024-01-01", end)', lambda a, b: a not in (date(2024, 1, 1), b)),
        ("(start - 20000).year", lambda a, b: (a - timedelta(20000)).year),
        ("start.month * 100 + end.day", lambda a, b: a.month * 100 + b.day),
        ("start - start.weekday()", lambda a, b: a - timedelta(a.weekday())),
        ("end.isoweekday()", lambda a, b: b.isoweekday()),
        ("due = start + 30; due.month", lambda a, b: (a + timedelta(30)).month),
    ],
)
def test_formulas_agree_with_datetime(formula, expected):
    table = generate("sobol", n=256, seed=1, variables=STAY, derive={"y": formula})
    wanted = list(map(expected, table["start"].tolist(), table["end"].tolist()))
    assert table["y"].tolist() == wanted
    assert type(table["y"].tolist()[0]) is type(wanted[0])


@pytest.mark.parametrize(
    "formula",
    [
        "start * 2",
        "start + end",
        "5 - start",
        "-start",
        "start > 19800",
        "start > 2024-10-15",
        'start > "June"',
        "sqrt(start)",
        "int(start)",
        "start % 7",
        "mean([start, end])",
        "1 if start else 0",
        "start if start < end else 0",
        "first = start; first / 2",
        "x[0] > 0",
        "start.toordinal()",
        "start + timedelta(days=3)",
    ],
)
def test_a_day_number_never_passes_for_a_quantity(formula):
    for call in (
        lambda: generate("sobol", n=4, variables=STAY, derive={"y": formula}),
        lambda: generate("sobol", n=4, variables=STAY, where=formula),
        lambda: integrate(formula, variables=STAY, seed=1),
    ):
        with pytest.raises(UsageError, match="date"):
            call()


def test_a_date_is_no_output_and_moves_by_whole_days_only():
    with pytest.raises(UsageError, match="gives a date"):
        integrate("start + 1", variables=STAY, seed=1)
    with pytest.raises(UsageError, match="may not be whole"):
        generate("sobol", n=4, variables=STAY, derive={"y": "start + 0.5"})


def test_a_parameter_may_be_a_date(qmc):
    out = qmc(
        f"generate sobol -n 64 --seed 1 --var day={YEAR} --param first=2024-10-15 --no-header",
        *("--where", "day >= first"),
    ).out
    assert "2024-10-15" <= min(out.split()) < "2024-10-20"
    period = "generate grid -n 2 --var day=dates:first,2024-10-16 --param first=2024-10-15"
    assert qmc(period).out.split() == ["day", "2024-10-15", "2024-10-16"]


@pytest.mark.parametrize(
    "function", ["day.weekday() >= 5", lambda day: type(day) is date and day.weekday() >= 5]
)
def test_the_share_of_weekends(function):
    (row,) = integrate(function, variables={"day": YEAR}, method="midpoint", n=366)
    assert row.estimate == pytest.approx(104 / 366, abs=1e-15)


@pytest.mark.slow
def test_a_program_and_the_journal_get_iso_text(qmc):
    program = f"exec:{sys.executable} -Sc 'import sys; print(sys.argv[1][8:])' {{day}}"
    line = (
        "integrate --var day=dates:2024-02-28,2024-02-29 -n 2 -r 2 --seed 1 --journal j.db --json"
    )
    assert qmc(line, program).rows[0]["estimate"] == 28.5
    assert qmc(line, program).rows[0]["estimate"] == 28.5  # It checks a stored point again.
    stored = sqlite3.connect("j.db").execute("SELECT DISTINCT day FROM evaluations").fetchall()
    assert sorted(stored) == [("2024-02-28",), ("2024-02-29",)]


@pytest.mark.parametrize("format", ["csv", "txt", "json", "jsonl", "parquet", "npy"])
def test_files_are_read_back(qmc, format):
    def score(distribution):
        variables = f"--var day={distribution} --var u=uniform"
        qmc(f"generate sobol -n 16 --seed 1 {variables} -o points.{format}")
        return qmc(f"discrepancy points.{format} {variables} -m star -f value").out

    assert score(YEAR) == score("integers:1,366")


@pytest.mark.slow
def test_a_design_with_dates_is_extended(qmc):
    kept = "day,u\n2024-03-01 00:00:00,0.25\n2024-09-01,0.75\n"
    line = f"optimize -n 2 --seed 1 --var day={YEAR} --var u=uniform --extend -"
    rows = list(csv.DictReader(io.StringIO(qmc(line, stdin=kept).out)))
    assert [row["day"] for row in rows[:2]] == ["2024-03-01", "2024-09-01"]
    assert all(date.fromisoformat(row["day"]) in DAYS for row in rows)
    outside = qmc(line, stdin=kept.replace("2024-09", "2025-09"), status=1)
    assert "2025-09-01 in column day is outside" in outside.err
    assert "YYYY-MM-DD" in qmc(line, stdin=kept.replace("2024-09-01", "19967"), status=1).err


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_dates_are_drawn_in_years(qmc, format):
    qmc(f"{EVERY_DAY} -o days.{format}")
    points = read_points(f"days.{format}", ReadOptions(columns=("day",)), pytest.fail)
    assert points.values[:, 0] == pytest.approx(2024 + np.arange(366) / 366, abs=1e-9)
    assert "day (year)" in qmc(f"plot days.{format} --columns day").out


@pytest.mark.parametrize("layout", ["-f csv", "--no-header", "-f txt"])
@pytest.mark.parametrize("other", ["", f"--var end={YEAR}", "--var size=choice:S,L"])
def test_a_file_without_numbers_loses_no_row(qmc, other, layout):
    variables = f"{other} --var day={YEAR}"
    points = qmc(f"generate sobol -n 16 --seed 1 {variables} {layout}").data
    assert qmc(f"discrepancy {variables} -m star --json", stdin=points).rows[0]["n"] == 16


def test_a_row_of_labels_does_not_pass_for_a_header(qmc):
    result = qmc("discrepancy --var size=choice:S,L", stdin="S\nL\nL\nS\n", status=1)
    assert "add a first line with the names" in result.err


def test_the_worst_box_has_dates(qmc):
    result = qmc(f"discrepancy --var day={YEAR} -m star --json", stdin="day\n2024-01-10\n")
    assert result.rows[0]["box"] == ["2024-01-10"]

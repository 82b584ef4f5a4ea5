"""The text of a template: what is filled in, what stays, and what is refused."""

import codecs
import random
from pathlib import Path

import pytest

import qmc_cli
from qmc_cli.engine.integrands.programs.templates import Template

DRY = "integrate --dry-run --template deck"


def filled(data, **values):
    return Template("deck", data).filled(values).data


def test_only_placeholders_change_among_any_bytes():
    rng = random.Random(1)
    others = [b"{2*R}", b"{{", b"}}", b'{"k": ', b"\r\n", b"\xff", b"${a}", b"{A}", b"{}", b"\\1"]
    for _ in range(300):
        parts = rng.choices([*others, b"{a}", b"{b c}"], k=8)
        expected = [{b"{a}": b"{b c}\\1", b"{b c}": b"0.5"}.get(part, part) for part in parts]
        assert filled(b"".join(parts), **{"a": "{b c}\\1", "b c": 0.5}) == b"".join(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_byte_order_mark_tells_the_encoding(encoding):
    assert filled("\ufeffµ={a}\r\n".encode(encoding), a="é") == "\ufeffµ=é\r\n".encode(encoding)


@pytest.mark.parametrize("data", [b"\0{a}", codecs.BOM_UTF16_LE + b"{a}"])
def test_a_binary_file_is_copied_as_it_is(data):
    assert filled(data, a=1) == data


def test_placeholders_in_a_template_count_as_those_in_the_command(qmc):
    Path("deck").write_text("{x1} {x2} {x3} {k}")
    result = qmc(f"{DRY} --param k=2 -f json", "exec:true")
    assert len(result.report["problem"]["variables"]) == 3
    assert result.err == ""


@pytest.mark.filterwarnings("ignore:.*values were equal")
def test_a_name_may_have_a_blank(qmc):
    Path("deck").write_text("{E mod}")
    variables = {"Layer 1": "choice:2", "E mod": "choice:3"}
    command = "exec:sh -c 'echo $1 $(cat deck)' sh {Layer 1}"
    rows = qmc_cli.integrate(command, variables=variables, template="deck", n=1, replicates=2)
    assert [row.estimate for row in rows] == [2, 3]


@pytest.mark.parametrize("slip", ["{Load}", "{load:.3f}", "{ load }"])
def test_a_slip_is_an_error_unless_the_variable_is_filled_elsewhere(qmc, slip):
    advice = f"'{slip}' in deck is not filled in; for the value of load, write exactly {{load}}"
    Path("deck").write_text(slip)
    assert advice in qmc(f"{DRY} --var load=normal exec:true", status=2).err
    Path("deck").write_text(slip + "{load}")
    assert f"warning: {advice}" in qmc(f"{DRY} --var load=normal exec:true").err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("{k} {laod}", "did you mean {load}?"),
        ("{k} {load} {laod}", "did you mean {load}?"),
        ("{k} {load} {sead}", "did you mean {seed}?"),
        ("{k} {load} ${seed}", "without the $"),
        ("{k} ${load}", "without the $"),
        ("{k} {{load}}", "within one pair of braces"),
        ("{k} {load} {x3}", "'{x3}' in deck is not filled in"),
        ("{k}", "neither the command nor a template uses load"),
    ],
)
def test_other_likely_slips_get_a_warning(qmc, text, warning):
    Path("deck").write_text(text)
    assert warning in qmc(f"{DRY} --var load=normal --var k=normal exec:true").err


@pytest.mark.parametrize(
    ("first_line", "command"),
    [
        ("#!/usr/bin/env bash", "true"),
        ("", "sh deck"),
        ("", "bash -eo pipefail ./deck"),
        ("", "sh -c '. ./deck'"),
        ("", "sh -c 'cat deck | sh'"),
        ("", "./model"),
    ],
)
def test_a_shell_never_reads_a_special_label(qmc, script, first_line, command):
    script("source deck")
    Path("deck").write_text(first_line + "\necho {k}")
    assert (
        "deck is a shell script"
        in qmc(DRY, "--var=k=choice:a,b;c", f"exec:{command}", status=2).err
    )
    assert qmc(DRY, "--var=k=choice:a,b", f"exec:{command}").err == ""


@pytest.mark.filterwarnings("ignore:.*values were equal")
def test_a_label_stays_text_in_any_other_file(qmc):
    Path("deck").write_text("{x1}\n{k}")
    label = "$(a); {x1} `b`"
    (row,) = qmc_cli.integrate(
        "exec:sh -c 'tail -1 deck | wc -c'", template="deck", param={"k": label}, n=1, replicates=2
    )
    assert row.estimate == len(label)


@pytest.mark.parametrize(
    ("data", "label", "cause"), [(b"", "a\nb", "line break"), (b"\xb5m", "é", "not in UTF-8")]
)
def test_a_text_that_would_spoil_the_file_is_refused(qmc, data, label, cause):
    Path("deck").write_bytes(data + b"{x1} {k}")
    with pytest.raises(qmc_cli.QmcError, match=cause):
        qmc_cli.integrate("exec:true", template="deck", param={"k": label}, dry_run=True)


@pytest.mark.parametrize("given", ["--template=deck", "--read=(a,b)"])
@pytest.mark.parametrize(
    "line",
    [
        "integrate x1",
        "integrate --values deck",
        "compare x1",
        "compare --measure star -d 2",
        "sensitivity x1+x2",
        "sensitivity --design -d 2",
        "sensitivity --values deck",
    ],
)
def test_the_options_need_a_program(qmc, line, given):
    Path("deck").write_text("1")
    assert f"error: {given.partition('=')[0]} " in qmc(line, given, status=2).err


def test_a_template_must_be_a_file_and_is_not_written_over(qmc):
    assert "there is no such file" in qmc(f"{DRY} exec:true", status=1).err
    assert "needs a file or a folder" in qmc("integrate exec:true --template -", status=2).err
    assert "would replace" in qmc(f"{DRY} -o deck exec:true", status=2).err

"""A journal notices a change of --template or --read."""

from pathlib import Path

import pytest

LINE = "integrate -n 2 -r 2 --json --journal j.db"
COMMAND = "exec:echo a=1 b=2 {x1}"


@pytest.mark.parametrize(
    "before, after, message",
    [
        ("--template a.in", "--template a.in --template b.in", "--template 'b.in' has been added"),
        ("--template a.in --template b.in", "--template a.in", "--template 'b.in' has changed or"),
        ("", "--template a.in", "--template 'a.in' has been added"),
        ("--read a=(.)", "--read b=(.)", "--read 'a=(.)' has changed or been removed"),
        ("--read a=(.)", "", "--read 'a=(.)' has changed or been removed"),
        ("", "--read a=(.)", "--read 'a=(.)' has been added"),
        ("--read a=(.) --read b=(.)", "--read b=(.) --read a=(.)", "--read 'a=(.)' has changed"),
    ],
)
def test_other_options_are_rejected_by_name(qmc, before, after, message):
    Path("a.in").write_text("{x1}")
    Path("b.in").write_text("{x1}")
    command = COMMAND if before.startswith("--read") else "exec:echo {x1}"
    qmc(f"{LINE} {before}", command)
    assert message in qmc(f"{LINE} {after}", command, status=1).err


def test_the_order_of_templates_does_not_matter(qmc):
    Path("a.in").write_text("{x1}")
    Path("b.in").write_text("{seed}")
    first = qmc(f"{LINE} --template a.in --template b.in", "exec:cat b.in")
    second = qmc(f"{LINE} --template b.in --template a.in", "exec:cat b.in")
    assert "reused 4 of 4" in second.err and second.data == first.data


def test_a_trusted_change_is_adopted_and_later_ones_are_still_noticed(qmc, script):
    script("cat a.in")
    Path("a.in").write_text("{x1}")
    line = f"{LINE} exec:./model --template a.in"
    qmc(line)
    Path("a.in").write_text("a comment\n{x1}")
    assert "--template 'a.in' has changed since" in qmc(line, status=1).err
    line += " --read ([0-9.]+)"
    assert "reused 4 of 4" in qmc(line, "--trust-journal").err
    assert "reused 4 of 4" in qmc(line).err
    Path("a.in").write_text("another comment\n{x1}")
    assert "--template 'a.in' has changed since" in qmc(line, status=1).err

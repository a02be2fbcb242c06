"""Runs the `console` blocks of a page, and compares all that is printed with what it shows.

`...` stands for any text in a line, or alone on a line for any lines. Warnings come after the
results. A command must exit 0, unless `$ echo $?` follows it and shows another code.
"""

import re
from typing import NamedTuple

from tests.support.desk import ROOT, Run


class Example(NamedTuple):
    command: str
    shown: str
    code: int = 0


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def examples_in(text):
    before, *parts = re.split(r"^\$ (.*)\n", text, flags=re.MULTILINE)
    assert not before, "a transcript starts with a command"
    examples = []
    for command, shown in zip(parts[::2], parts[1::2], strict=True):
        if command == "echo $?":
            examples.append(examples.pop()._replace(code=int(shown)))
        else:
            examples.append(Example(command, shown))
    return examples


def fits(shown, printed):
    lines = (
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
        for line in shown.splitlines()
    )
    return re.fullmatch("".join(lines), printed) is not None


def run(desk, command):
    program, _, words = command.partition(" ")
    if program == "cat":
        return Run(0, (desk.folder / words).read_text(encoding="utf-8"), "")
    assert program == "lotbook", command
    done = desk.run(words)
    # Whether there are lines of progress depends on the machine's speed.
    return Run(done.code, done.out, re.sub(r"(?m)^loading: .*\n", "", done.err))


def follow(desk, name):
    for command, shown, code in examples_in("".join(blocks(name, "console"))):
        done = run(desk, command)
        if not fits(shown, done.out + done.err):
            assert done.out + done.err == shown, command
        assert done.code == code, command

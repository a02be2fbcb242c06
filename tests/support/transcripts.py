"""Runs the `console` blocks of a documentation page, and checks the output that they show.

In the output shown, `...` matches any text within a line. On a line of its own, it matches any
number of lines. Standard error is expected after standard output. A command must exit 0, unless
`$ echo $?` follows it and shows another code.
"""

import re
from typing import NamedTuple

from tests.support.desk import ROOT, Run


class Example(NamedTuple):
    """A command from a page, with the output and exit code that the page shows."""

    command: str
    shown: str
    code: int = 0


def page(name):
    """Return the text of a file, given its path from the repository's root."""
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    """Return the contents of a page's fenced code blocks in the given language."""
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def examples_in(text):
    """Split a console transcript into an `Example` for each command."""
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
    """Return whether the printed output matches the output shown, allowing for `...`."""
    lines = (
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
        for line in shown.splitlines()
    )
    return re.fullmatch("".join(lines), printed) is not None


def run(desk, command):
    """Run one `lotbook` or `cat` command from a transcript, and return its `Run`."""
    program, _, words = command.partition(" ")
    if program == "cat":
        return Run(0, (desk.folder / words).read_text(encoding="utf-8"), "")
    assert program == "lotbook", command
    done = desk.run(words)
    # Progress lines are dropped, since they appear only if the machine is slow enough.
    return Run(done.code, done.out, re.sub(r"(?m)^loading: .*\n", "", done.err))


def follow(desk, name):
    """Run a page's console examples in order, and assert each one's output and exit code."""
    for command, shown, code in examples_in("".join(blocks(name, "console"))):
        done = run(desk, command)
        if not fits(shown, done.out + done.err):
            assert done.out + done.err == shown, command
        assert done.code == code, command

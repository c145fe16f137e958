"""Measure the figures of ``docs/benchmarks.md`` anew, and write its tables.

The page names the command of each table in a comment before it. Name some benchmarks to run only those.
"""

import argparse
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
_TABLES = re.compile(r"<!-- (?P<command>[^\n]+) -->\n.*?<!-- end -->", re.DOTALL)
_DATA = "DATA/"  # in a command, the folder of published data that the project does not ship


def tables_in(output: str) -> str:
    """The Markdown tables in a benchmark's output, with an empty line before each."""
    rows = "".join(line + "\n" for line in output.splitlines() if line.startswith("|"))
    return re.sub(r"(?m)^(?=.*\n\|---)", "\n", rows)


def filled(page: str, output_of: Callable[[str], str | None]) -> str:
    """The page with the tables of each command's output in place of its old ones. None leaves them."""

    def replaced(found: re.Match[str]) -> str:
        tables = tables_in(output_of(found["command"]) or "")
        return f"<!-- {found['command']} -->\n{tables}\n<!-- end -->" if tables else found[0]

    return _TABLES.sub(replaced, page)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="benchmarks to run, by default all")
    parser.add_argument("--data", type=Path, help="the folder of published data; without it, its tables are left")
    parser.add_argument("--page", type=Path, default=PAGE)
    options = parser.parse_args(argv)
    commands = [found["command"] for found in _TABLES.finditer(options.page.read_text())]
    if unknown := set(options.names) - {command.split()[0] for command in commands}:
        parser.error(f"the page has no table of {', '.join(sorted(unknown))}")
    for command in commands:
        name, *words = shlex.split(command)
        if name not in (options.names or [name]) or (_DATA in command and options.data is None):
            continue
        words = [str(options.data / word.removeprefix(_DATA)) if word.startswith(_DATA) else word for word in words]
        print(f"Measuring {command}", flush=True)
        run = [sys.executable, "-m", f"{__package__}.{name}", *words]
        outputs = {command: subprocess.run(run, stdout=subprocess.PIPE, text=True, check=True).stdout}
        options.page.write_text(filled(options.page.read_text(), outputs.get))


if __name__ == "__main__":
    main()

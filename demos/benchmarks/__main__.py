"""Measure the manual's figures anew, and write its tables and images.

A page names each command in a comment, and an ``end`` comment closes the place of its tables. Name some benchmarks to
run only those.
"""

import argparse
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
_BLOCK = re.compile(r"<!-- (?P<command>[^\n]+) -->\n.*?<!-- end -->", re.DOTALL)
_DATA = "DATA/"  # in a command, the folder of published data that the project does not ship


def commands_in(page: str) -> list[str]:
    return [found["command"] for found in _BLOCK.finditer(page)]


def filled(page: str, command: str, output: str) -> str:
    """The page with the Markdown tables of a command's output in place of its old ones."""
    rows = "".join(line + "\n" for line in output.splitlines() if line.startswith("|"))
    tables = re.sub(r"(?m)^(?=.*\n\|---)", "\n", rows)
    block = f"<!-- {command} -->\n{tables}<!-- end -->"
    return _BLOCK.sub(lambda found: block if found["command"] == command else found[0], page)


def measured(command: str, data: Path | None, images: Path) -> str:
    """What a benchmark prints. It has a process of its own, so that its time and memory are its own."""
    name, *words = (word.replace(_DATA, f"{data}/") for word in shlex.split(command))
    run = [sys.executable, "-m", f"{__package__}.{name}", *words, "--output", str(images)]
    return subprocess.run(run, stdout=subprocess.PIPE, text=True, check=True).stdout


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="benchmarks to run, by default all")
    parser.add_argument("--data", type=Path, help="the folder of published data; without it, its tables are left")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder of pages")
    options = parser.parse_args(argv)
    wanted = [(page, each) for page in sorted(options.docs.glob("*.md")) for each in commands_in(page.read_text())]
    if unknown := set(options.names) - {command.split()[0] for _, command in wanted}:
        parser.error(f"no page has a benchmark {', '.join(sorted(unknown))}")
    for page, command in wanted:
        if options.names and command.split()[0] not in options.names:
            continue
        if _DATA in command and options.data is None:
            print(f"Leaving {command}, which needs --data", flush=True)
            continue
        print(f"Measuring {command}", flush=True)
        output = measured(command, options.data, options.docs / "images")
        page.write_text(filled(page.read_text(), command, output))


if __name__ == "__main__":
    main()

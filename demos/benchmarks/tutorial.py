"""Draw the tutorial's images, by running its code in the output folder."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import jupytext

from demos.benchmarks.common import arguments

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def main(argv: Sequence[str] | None = None) -> None:
    (folder := arguments(__doc__, argv).output).mkdir(parents=True, exist_ok=True)
    code = "\n".join(cell.source for cell in jupytext.read(TUTORIAL).cells if cell.cell_type == "code")
    with contextlib.chdir(folder):
        exec(compile(code, TUTORIAL.name, "exec"), {})


if __name__ == "__main__":
    main()

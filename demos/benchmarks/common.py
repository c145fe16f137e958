"""The command line, output folder and tables that all demos share."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def arguments(
    description: str | None, argv: Sequence[str] | None, positional: str = "", **extra: Any
) -> argparse.Namespace:
    """``--quick`` and ``--output``, and an option for each keyword, with its value as the default.

    ``positional`` names a path that must be given.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run that takes seconds")
    parser.add_argument("--output", type=Path, default=Path("demos/output"), help="the folder for plots")
    if positional:
        parser.add_argument(positional, type=Path)
    for name, default in extra.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    return parser.parse_args(argv)


def figure(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    made = Figure(figsize=(1 + 4.4 * columns, 3.8 * rows), layout="constrained")
    return made, made.subplots(rows, columns, **options)


def save(made: Any, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    made.savefig(folder / f"{name}.png", dpi=110)
    print(f"Wrote {folder / name}.png")


def print_row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    """Start a Markdown table."""
    print()
    print_row(names)
    print("|" + "---|" * len(names))

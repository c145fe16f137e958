"""The table that sets our errors and intervals beside the rivals' errors, for circuits and for sets of them."""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.common import print_header, print_row


class Standing(NamedTuple):
    """One circuit's RMS errors, and how many of our intervals ``covered`` the exact value in so many ``runs``."""

    name: str
    ours: float
    rivals: tuple[float, ...]
    half_width: float
    covered: int
    runs: int

    def cells(self, ratio: str) -> list[str]:
        errors = (f"{error:.4f}" for error in (self.ours, *self.rivals))
        return [self.name, *errors, ratio, f"{self.half_width:.4f}", f"{self.covered}/{self.runs}"]


def standing_of(case: Case, estimates: Sequence[ndecs.Estimate], *rivals: float) -> Standing:
    half_width = float(np.mean([np.ptp(each.interval) / 2 for each in estimates]))
    error, runs = case.rms_error([each.value for each in estimates]), len(estimates)
    return Standing(case.name, error, rivals, half_width, round(runs * case.coverage(estimates)), runs)


def print_columns(*rivals: str) -> None:
    print_header("Circuit", "Ours", *rivals, "Ratio", "Half-width", "Covered")


def print_set(name: str, standings: Iterable[Standing], in_full: bool) -> None:
    """The geometric means of a set, with its ratio to the best rival over the set and the worst circuit's in brackets.

    Each circuit has a row if ``in_full`` or if most of its intervals miss, and otherwise goes to standard error.
    """
    seen = []
    for each in standings:
        seen.append(each)
        if in_full or 2 * each.covered < each.runs:
            print_row(each.cells(f"{each.ours / min(each.rivals):.2f}"))
        else:
            print(each, file=sys.stderr, flush=True)
    ours, half_width, *rivals = scipy.stats.gmean([(each.ours, each.half_width, *each.rivals) for each in seen])
    best = int(np.argmin(rivals))
    worst = max(each.ours / each.rivals[best] for each in seen)
    covered, runs = sum(each.covered for each in seen), sum(each.runs for each in seen)
    whole = Standing(f"**{name}**", ours, tuple(rivals), half_width, covered, runs)
    print_row(whole.cells(f"{ours / rivals[best]:.2f} ({worst:.1f})"))

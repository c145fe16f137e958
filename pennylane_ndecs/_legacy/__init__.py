"""All that exists only to replay journals of format versions 1 and 2.

They hold no results, so a call's values are computed again. A training run's next angles follow from its last values,
and readings are found by their angles, so those values must be the very ones that the release gave. Where the method
changes, its old form moves here. ``tests/legacy/journals`` holds what both releases wrote.
"""

from .._engine.planner import Occasion, Planned, Planner
from .._journal.file import Journal
from . import version_1, version_2


class EarlierCalls:
    """The one entry, which the estimator hands to its engine as an ``Archive``."""

    def __init__(self, journal: Journal, planner: Planner) -> None:
        self._journal, self._planner = journal, planner
        self._claimed: set[str] = set()  # the circuit keys that calls of version 1 have asked for

    def find(self, occasion: Occasion) -> Planned | None:
        journal, planner = self._journal, self._planner
        if 1 in journal.earlier and (planned := version_1.find(journal, planner, occasion, self._claimed)):
            return planned
        return version_2.find(journal, planner, occasion) if 2 in journal.earlier else None

    def cautions(self) -> list[str]:
        """A run that was only cut short leaves no reading over, and goes on without a word."""
        return [version_1.NOT_REPLAYED] if self._journal.earlier.get(1, set()) - self._claimed else []

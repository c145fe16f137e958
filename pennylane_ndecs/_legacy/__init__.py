"""All that exists only to open what earlier releases stored. ``tests/legacy`` holds what each of them wrote.

Journals of format versions 1 and 2 hold no results, so a call's values are computed again. A training run's next angles
follow from its last values, and readings are found by their angles, so those values must be the very ones that the
release gave. Where a method changes, its old form moves here.
"""

from .._backends import Identity
from .._engine import NamedCall, Setup
from .._engine.planning import Plan
from .._engine.store import CalibrationStore
from .._journal import Journal
from .._preprocess import Expanding
from . import old_names as old_names  # importing it lets old pickles find their classes
from . import projectors, version_1, version_2, version_3, version_4
from .migrations import migrated
from .pickles import emulator_record, estimator_record


class EarlierCalls:
    """The calls of versions 1 to 4 in a journal, which the estimator hands to its engine as an ``Archive``."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._claimed: set[str] = set()  # the circuit keys that calls of version 1 have asked for

    @property
    def has_any(self) -> bool:
        return not self._journal.earlier.keys().isdisjoint((1, 2))

    @property
    def is_from_a_release(self) -> bool:
        """Whether an earlier release wrote any of the journal."""
        return bool(self._journal.earlier)

    def expanding(self) -> Expanding | None:
        """How to expand wide projectors so that the journal's calls are found, if today's way would not do."""
        return projectors.by_random_draws if projectors.may_hold_one(self._journal) else None

    def find(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore) -> Plan | None:
        journal, versions = self._journal, () if setup.options.method else self._journal.earlier
        if 1 in versions and (plan := version_1.find(journal, setup, call, calibrations, self._claimed)):
            return plan
        return version_2.find(journal, setup, call, calibrations) if 2 in versions else None

    def name_of(self, setup: Setup, call: NamedCall, device: Identity) -> str | None:
        journal = self._journal
        if 4 in journal.earlier and (name := version_4.name_of(journal, setup, call, device.text)):
            return name
        return version_3.name_of(journal, setup, call, device.earlier_text) if 3 in journal.earlier else None

    attempt_at = staticmethod(version_4.attempt_at)

    def cautions(self) -> list[str]:
        """The warning for readings of version 1 that no call has claimed. A run that was cut short leaves none."""
        return [version_1.NOT_REPLAYED] if self._journal.earlier.get(1, set()) - self._claimed else []

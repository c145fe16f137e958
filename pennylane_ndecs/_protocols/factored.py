"""The factored protocol: calibrate on Clifford circuits, read the targets, correct them, and judge."""

import numpy as np

from .._template import Plan, Readings
from . import diagnostics
from .budget import Sizes, refuse_small_budget
from .calibration import Calibration, Clifford
from .design import Design, TargetRow
from .estimates import Estimates, Tallies, Tally
from .experiment import Experiment, Outcome, Settings, Steps
from .precision import MOST_ROUNDS, extra_shots, with_reason
from .uncertainty import Variances, variances_of, verdict_of

# With a kept calibration, the shots that a new one would take are a reserve. These parts of it go to the
# drift check and to a top-up. The rest is spent only if the check fails.
_CHECK, _TOP_UP = 0.15, 0.45
_MOST_KEPT = 300  # circuits in one basis, past which a calibration is begun again


class Factored:
    """One experiment. Building it plans the first round, and ``steps`` carries it out.

    Attributes:
        plans: the first round, which is the only one unless a precision is set or ``kept`` proves stale.
        calibration: what is known after the rounds so far; at first, without the planned readings.
    """

    def __init__(self, experiment: Experiment, settings: Settings, kept: Calibration | None = None) -> None:
        self._experiment, self._settings = experiment, settings
        self._sizes = sizes = Sizes(experiment, settings)
        refuse_small_budget(settings.budget, sizes.least)
        self._stage, self._targets = 0, len(experiment.angles)
        if kept is None or np.bincount([c.group for c in kept.cliffords], minlength=1).max() > _MOST_KEPT:
            kept = Calibration()
        self._design = design = self._survey(kept)
        own, self._reserve = self._split(self._first_budget())
        if (
            kept.cliffords
            and self._reserve is not None
            and self._reserve * (1 - _CHECK - _TOP_UP) < sizes.least_for_cliffords
        ):
            kept = Calibration()
            self._design = design = self._survey(kept)
        own_shots = own or (settings.shots and settings.shots * int(sizes.copies(np.ones(1)).max()))
        design.choose_patterns(own_shots)
        self._rows = design.target_rows(own)
        self._target_circuits = sum(row.copies for _, row in self._rows) // self._targets
        self._kept, self._checks = kept, {}
        self._fresh: list[Clifford] = []
        baseline = kept.baseline
        if not kept.cliffords:
            self._fresh, baseline = design.cliffords(self._reserve, 1.0, self._target_circuits)
        elif design.live.any():
            self._checks = self._plan_checks(kept)
            if design.doubt > 2 * max(baseline, design.shot_variance(own_shots)) or self._uncovered(kept):
                self._fresh, baseline = design.cliffords(self._part(_TOP_UP), 0.5, self._target_circuits)
        self.calibration = kept.extended(self._fresh, baseline)
        self.plans = [self._plan(self._rows, [*self._fresh, *self._checks.values()])]

    def _survey(self, known: Calibration) -> Design:
        return Design(self._experiment, self._settings, self._sizes, known, self._next_stage())

    def _next_stage(self) -> int:
        self._stage += 1
        return self._stage

    def _uncovered(self, kept: Calibration) -> bool:
        return not set(np.flatnonzero(self._design.spreads.any(axis=0)).tolist()) <= {c.group for c in kept.cliffords}

    def _first_budget(self) -> int | None:
        """All of the budget, or with a precision, somewhat less than that is likely to take."""
        budget, precision = self._settings.budget, self._settings.precision
        if budget is None or precision is None:
            return budget
        likely = self._design.shot_variance(1) / precision**2
        return int(min(budget, max(0.5 * likely, 4 * self._sizes.least)))

    def _split(self, budget: int | None) -> tuple[int | None, int | None]:
        """Shots for each target, and for the calibration that all of them share."""
        if budget is None:
            return None, None
        sizes = self._sizes
        alone = np.clip(
            self._design.clifford_share * budget, sizes.least_for_cliffords, budget - sizes.least_for_target
        )
        shared = int(alone * np.sqrt(self._targets))
        return budget - -(-shared // self._targets), shared

    def _part(self, fraction: float) -> int | None:
        return None if self._reserve is None else int(fraction * self._reserve)

    def _plan_checks(self, kept: Calibration) -> dict[int, Clifford]:
        circuits, frames = kept.check_circuits(self._experiment.rng(0)), self._sizes.frames
        each = (self._part(_CHECK) or 0) // (frames * len(circuits)) or self._settings.shots or 0
        return {
            circuit: kept.cliffords[circuit]._replace(shots=each * frames, when=(place + 0.5) / len(circuits))
            for place, circuit in enumerate(circuits)
        }

    def _plan(self, rows: list[TargetRow], cliffords: list[Clifford]) -> Plan:
        return Plan(self._experiment.layout, (*(row for _, row in rows), *map(self._design.clifford_row, cliffords)))

    def _take(self, readings: Readings, rows: list[TargetRow], cliffords: list[Clifford]) -> list[Clifford]:
        """Tally the target readings, and return the Clifford circuits with theirs."""
        for (key, row), means in zip(rows, readings):
            self._tallies.setdefault(key, Tally()).add(means, row.shots, self._sizes.pool)
            self._spent[key[0]] += row.shots * row.copies
        self._spent += sum(clifford.shots for clifford in cliffords) / self._targets
        return [c._replace(mean=means.mean(axis=0)) for c, means in zip(cliffords, readings[len(rows) :])]

    def _round(self, rows: list[TargetRow], shots: int | None, fraction: float) -> Steps:
        """Run more target rows, and extend the calibration on ``shots`` unless that is zero."""
        fresh, baseline = ([], 0.0) if shots == 0 else self._survey(self.calibration).cliffords(shots, fraction, 0)
        [readings] = yield [self._plan(rows, fresh)]
        self.calibration = self.calibration.extended(self._take(readings, rows, fresh), baseline)

    def steps(self) -> Steps:
        experiment, settings = self._experiment, self._settings
        self._tallies: Tallies = {}
        self._spent = np.zeros(self._targets)  # by each target, with an even part of the calibration
        self._stage = 2  # past the stages that planning used
        [readings] = yield self.plans
        measured = self._take(readings, self._rows, [*self._fresh, *self._checks.values()])
        fresh, checked = measured[: len(self._fresh)], measured[len(self._fresh) :]
        general: tuple[str, ...] = ()
        if checked and self._kept.is_stale(experiment, dict(zip(self._checks, checked))):
            general = (diagnostics.STALE,)
            self.calibration = Calibration(tuple(measured))
            left = self._reserve and self._reserve - sum(clifford.shots for clifford in measured)
            yield from self._round([], left, 1.0)
        else:
            self.calibration = self._kept.extended(fresh, self.calibration.baseline)
        for rounds in range(1, MOST_ROUNDS + 1):
            self.calibration = self.calibration.fitted(experiment, settings.executor)
            gathered = (self._design.live, self._design.patterns, self._tallies)
            estimates = Estimates(experiment, settings, self.calibration, gathered, self._next_stage())
            variances = [
                variances_of(experiment, self.calibration, estimates, self._tallies, target, settings.twirls > 0)
                for target in range(self._targets * experiment.judged)
            ]
            rows, shots = self._more(variances, rounds)
            if not rows and not shots:
                break
            yield from self._round(rows, shots, 0.4)
        return self._outcome(estimates, variances, general)

    def _more(self, variances: list[Variances], rounds: int) -> tuple[list[TargetRow], int]:
        """The next round towards the precision: target rows, and shots for the shared calibration."""
        precision, budget = self._settings.precision, self._settings.budget
        if precision is None or budget is None or rounds == MOST_ROUNDS:
            return [], 0
        rows: list[TargetRow] = []
        shared, left = 0, budget - self._spent
        cliffords = sum(clifford.shots for clifford in self.calibration.cliffords)
        for target, parts in enumerate(variances):
            have = {key[1:]: sum(tally.shots) for key, tally in self._tallies.items() if key[0] == target}
            account = (rounds, self._spent[target], left[target])
            own, wanted = extra_shots(parts, have, cliffords, precision, self._sizes, account)
            for group, pattern, shots, copies in own:
                rows.append(self._design.row((target, group, pattern), shots, copies))
                left[target] -= shots * copies
            shared = max(shared, wanted)
        shared = int(min(shared, left.min() * self._targets))
        return rows, shared if shared >= self._sizes.least_for_cliffords else 0

    def _outcome(self, estimates: Estimates, variances: list[Variances], general: tuple[str, ...]) -> Outcome:
        experiment, precision = self._experiment, self._settings.precision
        general += diagnostics.calibration_warnings(self.calibration, self._settings.twirls > 0)
        verdicts = [verdict_of(experiment, estimates, parts, target, general) for target, parts in enumerate(variances)]
        if precision is not None:
            verdicts = [with_reason(verdict, parts, precision) for verdict, parts in zip(verdicts, variances)]
        found = general + tuple(text for verdict in verdicts for texts in verdict.warnings for text in texts)
        if not verdicts and (estimates.lost * experiment.importance).max() > 0.1 * experiment.importance.max():
            found += (diagnostics.DECAYED,)
        return Outcome(estimates.values, verdicts, tuple(dict.fromkeys(found)), self.calibration.damping_table())

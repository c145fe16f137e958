"""The factored protocol: the base of all methods that learn the noise from one calibration on Clifford circuits."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import Refusal
from . import messages
from .estimation.estimates import Evidence
from .experiment import Experiment
from .method import Method, Outcome, Procedure, Unanswered
from .noise.calibration import Calibration
from .noise.probes import Probe
from .outcome import outcome_of
from .planning.budget import Sizes, Unaffordable, refuse_small_budget, spare_circuits, with_spare_copies
from .planning.design import Design
from .planning.first_round import CHECKS, SPARING_CHECKS, SURVEY_STAGE, schedule_of, schedule_to_keep
from .planning.probing import left_after, probes_for
from .planning.term_method import TermMethod, leading_method
from .probing import Probing
from .rounds import FIRST_FIT_STAGE, Rounds, fitted
from .schedule import SHARED, Decisions, Schedule
from .settings import Settings
from .tallies import Taken

_SPARE_FOR_FRAMES = 0.3  # of the spare circuits; most of the others go to probes


def _with_extras(experiment: Experiment, settings: Settings, kept: Calibration, probes: tuple[Probe, ...]) -> Settings:
    """The settings that the probes leave. Where circuits have a fee, the targets get those that are spare as frames."""
    if settings.spares_circuits and settings.frames > 1:
        of_checks = (CHECKS - SPARING_CHECKS) * settings.frames
        spare = of_checks if kept.cliffords else int(_SPARE_FOR_FRAMES * spare_circuits(experiment, settings))
        settings = with_spare_copies(experiment, settings, spare)
    return left_after(probes, experiment, settings)


def _is_joint(method: TermMethod, single_use: bool) -> bool:
    """Whether to fit jointly. A method that calibrates afresh needs that only if it has terms of its own."""
    return single_use if method.calibrates_afresh else method.fits_jointly


@dataclass(frozen=True)
class Factored(Method, TermMethod):
    """A subclass says what its terms need, as a ``TermMethod``, and this plans, calibrates and fits for it.

    Attributes:
        fallbacks: methods that may take over the terms which the classical sum cannot resolve, in order of preference.
    """

    shares_calibration = True
    fallbacks: tuple[TermMethod, ...] = ()

    def plan(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Procedure:
        refuse_small_budget(settings, Sizes(experiment, settings).least)
        probes = tuple[Probe, ...]()
        if settings.device.may_over_rotate and kept.over_rotation is None:
            probes = decisions.recall("probes", lambda: probes_for(experiment, settings))
        # Probes and further frames are the first to go where the limits cannot hold them beside the method's circuits.
        if (fuller := _with_extras(experiment, settings, kept, probes)) != settings or probes:
            with contextlib.suppress(Unaffordable):
                refuse_small_budget(fuller, Sizes(experiment, fuller).least)
                rounds = self._rounds(experiment, fuller, kept, decisions)
                return Probing.before(rounds, probes) if probes else rounds
        return self._rounds(experiment, settings, kept, decisions)

    def _rounds(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Rounds:
        methods, over_rotation = (self, *self.fallbacks), kept.over_rotation
        # A schedule is good only beside the calibration that it builds on. One that builds on none is good anywhere.
        if not decisions.holds(kept.name) and decisions.holds(Calibration().name):
            kept = Calibration()
        schedule = decisions.recall(kept.name, lambda: schedule_of(experiment, settings, kept, methods))
        if not np.isin(schedule.methods, [method.name for method in methods]).all():
            raise Refusal(messages.DAMAGED_PLAN.format("it names another method"))
        single_use = bool(schedule.insertion_rates or schedule.pilot)
        start = replace(kept if schedule.reuses else Calibration(), single_use=single_use)
        start = start.to_fit(_is_joint(leading_method(methods, schedule), single_use))
        served = schedule_to_keep(experiment, settings, start, schedule)
        taken, spent = (
            Taken(schedule.patterns, insertion_rates=schedule.insertion_rates),
            np.zeros(len(experiment.angles)),
        )
        planned = (methods, experiment, settings, schedule, served, decisions, kept.name)
        return Rounds(*planned, schedule.first, start, taken, spent, kept, over_rotation)

    def refit(
        self, experiment: Experiment, settings: Settings, calibration: Calibration, taken: Taken, names: Sequence[str]
    ) -> Outcome:
        """A fallback takes a term over if the sum cannot resolve it and its basis ran as that method needs."""
        sizes, rows = Sizes(experiment, settings), [row for row, _ in taken.rows if row.key.target != SHARED]
        design = Design(experiment, settings, sizes, Calibration(), SURVEY_STAGE)

        def readable(method: TermMethod) -> np.ndarray:
            terms = np.zeros_like(design.live)
            for key, *_ in filter(method.can_read, rows):
                terms[key.target, experiment.groups[key.group]] = True
            return terms

        schedule = Schedule(
            design.live, np.full(design.live.shape, self.name), taken.patterns, insertion_rates=taken.insertion_rates
        )
        shots = np.bincount([row.key.target for row in rows], [row.shots * row.copies for row in rows])
        # Fallbacks that need special circuits are listed last. They are tried first, in case such circuits ran.
        for method in (method for method in reversed(self.fallbacks) if readable(method).any()):
            hard = design.unresolved(int(shots.max()) or None) & readable(method)
            if method.can_serve(design, hard):
                schedule = schedule._replace(methods=np.where(hard, method.name, self.name), fallback=method.name)
                break
        joint = bool(taken.insertion_rates) or _is_joint(leading_method((self, *self.fallbacks), schedule), False)
        calibration = replace(calibration, joint=joint).fitted(experiment, settings.executor)
        informed = {term for terms, fit in calibration.blocks or () if fit.data.ideal.any() for term in terms}
        needed = np.flatnonzero(design.live.any(axis=0)).tolist()
        if unknown := [names[term] for term in needed if term not in informed]:
            raise Unanswered(f"No Clifford circuit that ran shows the noise on {unknown[0]}. {messages.UNCALIBRATED}")
        if unread := [names[term] for term in np.nonzero(design.live & ~readable(self))[1].tolist()]:
            raise Unanswered(f"{unread[0]} did not run as method={self.name!r} needs. {messages.MEASURE_ANEW}")
        tallies = taken.tallies(sizes.per_replicate)
        evidence = Evidence(experiment, settings, schedule, calibration, tallies, taken.joined_checks())
        return outcome_of(fitted(evidence, taken, (self, *self.fallbacks), FIRST_FIT_STAGE)[0])

"""The experiments of the two releases, where they differ from the present ones."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._paths import Effort
from .._protocols.experiment import Experiment, Settings
from .._protocols.factored import Factored
from .._protocols.noise.calibration import Calibration
from .._protocols.planning.design import Design
from .._protocols.planning.survey import Survey, SurveyRequest, survey
from .._protocols.stored import Decisions
from .._template.gates import Ansatz
from .._template.sites import Sited, gate_sites
from .._template.template import Template, template_of
from .gains import CHECKED_FOLDS, Version2Rounds, folded_by_gate


class Version2Experiment(Experiment):
    sweeps = False

    @functools.cached_property
    def effort(self) -> Effort:
        """It gave no sum up as hopeless."""
        return super().effort._replace(hopeless=np.inf)

    @property
    def template(self) -> Template:
        """It knew of noise on gates and at readout alone."""
        return template_of(self.ansatz, self.max_terms, gate_sites)

    def folded(self, gain: float, part: int) -> Ansatz:
        return folded_by_gate(self.ansatz, gain, part)

    def checked_folds(self, folds: Iterable[int]) -> tuple[int, ...]:
        return CHECKED_FOLDS

    def calibration_key(self, shots: int | None) -> str:
        """Calls of both versions shared their calibrations, and share none with a present call."""
        return f"earlier {super().calibration_key(shots)}"


class Version2Factored(Factored):
    rounds_of = Version2Rounds


def _sites_outside_ladders(ansatz: Ansatz) -> Sited:
    return gate_sites(ansatz, lambda gate: [gate])


class Version1Experiment(Version2Experiment):
    """It surveyed every shifted row apart, and knew of no noise inside a rotation on many wires."""

    def __init__(self, **fields: Any) -> None:
        fields["origins"] = None
        super().__init__(**fields)

    @property
    def template(self) -> Template:
        return template_of(self.ansatz, self.max_terms, _sites_outside_ladders)


def _version_1_survey(template: Template, request: SurveyRequest) -> Survey:
    """It measured a row in which it found no path, even if the row's quarter turns prove that there is none."""
    return survey(template, request._replace(reachable=lambda *_row: True))


class Version1Design(Design):
    survey = staticmethod(_version_1_survey)

    @property
    def _thorough(self) -> bool:
        return False

    def unresolved(self, shots: int | None, kept: Calibration) -> np.ndarray:
        """It folded no gates."""
        return np.zeros_like(self.live)


class Version1Factored(Factored):
    design_of = Version1Design

    def __init__(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> None:
        """It planned every call anew."""
        super().__init__(experiment, settings, replace(kept, plans=()), decisions)

"""The fitted noise by the device's parts: each coupler, and each qubit's waits, preparation and readout."""

import collections
from typing import Any, NamedTuple

import numpy as np

from ..._circuit import IDLE, PREPARATION, READOUT, active_wires, as_run, idle_length, in_cz
from ..._propagation import CODES, cone_of
from ..experiment import Experiment
from .calibration import Calibration
from .over_rotation import OverRotation, pulse_turns

GATE, ANGLE = "gate", "angle"
KINDS = (GATE, IDLE, PREPARATION, READOUT, ANGLE)
# The fit pulls all couplers and readouts together, which suits an estimate and hides a bad one. So a record's level may
# also depart on its own, by about this share of it.
_OWN_LEVEL = 1.0
_CODE_OF = {"Z": 1, "X": 2, "Y": 3}


class NoiseRecord(NamedTuple):
    """The fitted noise of one part of the device.

    Attributes:
        kind: ``"gate"``, ``"idle"``, ``"preparation"``, ``"readout"`` or ``"angle"``.
        qubits: The two of a coupler, those of a rotation, or one.
        error: The probability of a Pauli error in one two-qubit gate, of one while such a gate's time is waited out, or
            of a flipped bit. It can come out a little below zero. For an ``"angle"``, how many radians a rotation turns
            beyond the mean size of the angles that the circuit gives it.
        std_error: Its standard error.
        gate: For an ``"angle"``, the name of the rotation. Otherwise empty.
    """

    kind: str
    qubits: tuple[Any, ...]
    error: float
    std_error: float
    gate: str = ""


class FittedNoise(NamedTuple):
    """Records whose ``qubits`` are wires by position, and for each term and record, whether the term feels it."""

    records: tuple[NoiseRecord, ...]
    felt: np.ndarray


_Part = tuple[str, tuple[int, ...]]


def _part_of(kind: str, wires: tuple[int, ...]) -> _Part | None:
    """A gate on one wire has none: the fit cannot tell its noise from its neighbours'."""
    if len(wires) == 2:
        return GATE, tuple(sorted(wires))
    return (IDLE, wires) if idle_length(kind) else (kind, wires) if kind in KINDS else None


def _rate_weights(experiment: Experiment, runs_cz: bool) -> dict[_Part, dict[int, np.ndarray]]:
    """For each part, by class, the weights on the decays that give its summed rate of errors for one use.

    That sum is the mean decay over all local Paulis. A flip's rate is half the decay of the Pauli that is read.
    """
    template, weights = experiment.template, collections.defaultdict[_Part, dict[int, np.ndarray]](dict)
    steps = (step for gate in experiment.ansatz.gates for step in (in_cz if runs_cz else as_run)(gate))
    uses = collections.Counter[_Part]((GATE, tuple(sorted(active_wires(step)))) for step in steps)
    read = collections.defaultdict[int, np.ndarray](lambda: np.zeros(CODES))
    for wire, letter in {factor for word in experiment.words for factor in word}:
        read[wire][_CODE_OF[letter]] = 1
    for index, ((kind, wires), sites) in enumerate(zip(template.classes, np.bincount(template.site_classes))):
        if part := _part_of(kind, wires):
            codes = {READOUT: read[wires[0]], PREPARATION: np.eye(CODES)[_CODE_OF["Z"]]}.get(kind)
            mean = (np.arange(CODES) < 4 ** len(wires)) / 4 ** len(wires)
            weights[part][index] = sites * mean if codes is None else codes / max(2 * codes.sum(), 1)
            uses[part] += sites * (idle_length(kind) or part[0] != GATE)
    return {part: {k: each / uses[part] for k, each in own.items()} for part, own in weights.items() if uses[part]}


def _record(part: _Part, rates: np.ndarray, variances: np.ndarray) -> NoiseRecord:
    """Pool several blocks' fits. They share shots and their prior, so the best one's error stands for the mean's."""
    rate = np.average(rates, weights=1 / (variances + np.finfo(float).tiny ** 0.5))
    ways = 2 if part[0] in (READOUT, PREPARATION) else 1  # two flips are none
    return NoiseRecord(
        *part, float(-np.expm1(-ways * rate) / ways), float(np.exp(-ways * rate) * variances.min() ** 0.5)
    )


def _angle_records(experiment: Experiment, calibration: Calibration) -> FittedNoise:
    """A record for each rotation that was found to turn too far, or not far enough."""
    over_rotation, slots = calibration.over_rotation or OverRotation(), experiment.ansatz.slots
    cones = [cone_of(experiment.template, word).slots for word in experiment.words]
    records, felt = [], []
    for slot, effects, std_errors in zip(over_rotation.slots, over_rotation.effects, over_rotation.std_errors):
        if effects.any():
            gate = slots[slot]
            uses = np.array([each == gate for each in slots])
            angle = np.abs(pulse_turns(slots, experiment.angles)[:, uses]).mean(keepdims=True)[0]
            [by_effect] = over_rotation.shapes(experiment.ansatz, [gate], angle)
            error, std_error = float(by_effect @ effects), float(np.linalg.norm(by_effect * std_errors))
            name = f"{gate.name} {gate.axis}" if gate.name == "PauliRot" else gate.name
            records.append(NoiseRecord(ANGLE, active_wires(gate), error, std_error, name))
            felt.append([uses[cone].any() for cone in cones])
    return FittedNoise(tuple(records), np.array(felt, bool).reshape(len(records), len(cones)).T)


def fitted_noise(experiment: Experiment, calibration: Calibration, runs_cz: bool) -> FittedNoise:
    """The noise of each part that a fitted term feels, at the targets' mean angles if those matter."""
    template, weights = experiment.template, _rate_weights(experiment, runs_cz)
    doses, found = calibration.mean_doses(experiment), collections.defaultdict[_Part, list[Any]](list)
    parts_of = {term: set[_Part | None]() for term in range(len(experiment.words))}
    for terms, fit in calibration.blocks or ():
        for term in terms.tolist():
            parts_of[term] = {_part_of(*template.classes[k]) for k in cone_of(template, experiment.words[term]).classes}
        parts = [part for part in weights if any(part in parts_of[term] for term in terms.tolist())]
        by_rate = np.zeros((len(parts), len(template.classes), CODES))
        for row, part in zip(by_rate, parts):
            row[list(weights[part])] = list(weights[part].values())
        by_rate = (by_rate.reshape(len(parts), len(doses)) * doses)[:, fit.features]
        own = (by_rate > 0) & np.array([part[0] in (GATE, READOUT) for part in parts], bool)[:, None]
        levels = _OWN_LEVEL * own * np.abs(fit.rates)
        for part, rate, variance in zip(parts, *fit.under_all_families(by_rate, levels.T)):
            found[part].append((rate, variance))
    ordered = sorted(found, key=lambda part: (KINDS.index(part[0]), part[1]))
    felt = np.array([[part in own for part in ordered] for own in parts_of.values()], bool)
    records = tuple(_record(part, *np.transpose(found[part])) for part in ordered)
    angles = _angle_records(experiment, calibration)
    return FittedNoise(records + angles.records, np.hstack([felt, angles.felt]))

"""Choose the probes that measure an experiment's rotations, and take their cost out of its limits."""

import collections
import itertools
from dataclasses import replace

import numpy as np

from ..._circuit import Gate, active_wires
from ..._propagation import cone_of
from ..experiment import Experiment
from ..noise.over_rotation import pulse_turns
from ..noise.probes import CIRCUITS_OF_A_PROBE, Probe
from ..settings import Settings
from .budget import Sizes, least_shots, spare_circuits

# Of the budget. It adds under 3% to a sound device's error, and finds a slope of about 0.5% on 100,000 shots.
_SHARE = 0.05
_PRECISION_SHARE = 0.2  # of the shots that a precision takes on a noiseless device, which are a fraction of all
_MOST_CIRCUITS, _SPARE_SHARE = 64, 0.55  # in all, and where each has a fee, of the circuits that are spare
_CIRCUITS_SHARE = 0.25  # of ``max_circuits``
# Quarter turns show a slope best. Rotations on several wires are noisier, and are repeated less often.
_REPEATS_ON_ONE_WIRE, _REPEATS_ON_SEVERAL = 16, 12
# A second probe runs near the targets' own angle, and shows an error that is not in proportion to the angle. It has
# one of these numbers of repeats and of half turns. The half turns are few, so that a large error keeps its phase.
_OWN_STEPS = np.array([(16, 1), (12, 1), (8, 1), (12, 2), (16, 3), (8, 2), (12, 4), (8, 3), (8, 5), (4, 3)])


def _felt_rotations(experiment: Experiment) -> dict[Gate, list[int]]:
    """Each distinct rotation that a term can feel, with all of its slots."""
    slots_of = collections.defaultdict[Gate, list[int]](list)
    for slot, gate in enumerate(experiment.ansatz.slots):
        slots_of[gate].append(slot)
    felt = np.zeros(len(experiment.ansatz.slots), bool)
    for word in itertools.compress(experiment.words, experiment.variable):
        felt[cone_of(experiment.template, word).slots] = True
    return {gate: slots for gate, slots in slots_of.items() if felt[slots].any()}


def _side_by_side(gates: list[Gate]) -> list[list[Gate]]:
    """The gates in sets on disjoint wires. Each name comes early, in case only the first sets can be afforded."""
    sets: list[tuple[list[Gate], set[int]]] = []
    for gate in gates:
        wires = set(active_wires(gate))
        if not (free := next((each for each in sets if wires.isdisjoint(each[1])), None)):
            sets.append(free := ([], set()))
        free[0].append(gate)
        free[1].update(wires)
    seen, ranks = collections.Counter[str](), []
    for members, _ in sets:
        names = {gate.name for gate in members}
        ranks.append(min(seen[name] for name in names))
        seen.update(names)
    return [sets[index][0] for index in np.argsort(ranks, kind="stable")]


def _all_probes(experiment: Experiment, settings: Settings) -> list[Probe]:
    """Every probe that would help, the most useful first, and without shots."""
    rotations, by_quarters, at_own_angles = _felt_rotations(experiment), [], []
    probed = [gate for gate in rotations if len(gate.wires) > 1 or not settings.device.exact_rotations]
    sizes = np.abs(pulse_turns(experiment.ansatz.slots, experiment.angles))
    for gates in _side_by_side(sorted(probed, key=lambda gate: (-len(gate.wires), gate.name))):
        slots = np.array([rotations[gate][0] for gate in gates])
        repeats = np.array([_REPEATS_ON_SEVERAL if len(gate.wires) > 1 else _REPEATS_ON_ONE_WIRE for gate in gates])
        by_quarters.append(Probe(slots, repeats, repeats // 2, 0))
        own = np.array([sizes[:, rotations[gate]].mean() for gate in gates])
        nearest = np.abs(own[:, None] - np.pi * _OWN_STEPS[:, 1] / _OWN_STEPS[:, 0]).argmin(axis=1)
        at_own_angles.append(Probe(slots, _OWN_STEPS[nearest, 0], _OWN_STEPS[nearest, 1], 0))
    return by_quarters + at_own_angles


def _shots_for_probes(experiment: Experiment, settings: Settings) -> int | None:
    """Probes serve all targets, so their shots grow as a calibration's do. None without a budget."""
    if settings.budget is None:
        return None
    shots, least = _SHARE * settings.budget, Sizes(experiment, settings).least
    if precision := settings.options.precision:
        noiseless = (np.linalg.norm(experiment.importance, axis=1).max() * experiment.unit / precision) ** 2
        shots = min(shots, max(_PRECISION_SHARE * noiseless, least))
    targets = len(experiment.angles)
    return int(min(shots * np.sqrt(targets), (settings.budget - least) * targets))


def probes_for(experiment: Experiment, settings: Settings) -> tuple[Probe, ...]:
    """As many probes as the limits on shots and circuits leave room for."""
    circuits, shots = float(_MOST_CIRCUITS), _shots_for_probes(experiment, settings)
    if settings.spares_circuits:
        circuits = _SPARE_SHARE * spare_circuits(experiment, settings)
    if settings.options.max_circuits:
        circuits = min(circuits, _CIRCUITS_SHARE * settings.options.max_circuits * len(experiment.angles))
    if shots is not None:
        circuits = min(circuits, shots // least_shots(settings))
    probes = _all_probes(experiment, settings)[: max(int(circuits) // CIRCUITS_OF_A_PROBE, 0)]
    each = settings.shots or 0
    if probes and shots is not None:
        each = shots // (CIRCUITS_OF_A_PROBE * len(probes)) // settings.device.shot_step * settings.device.shot_step
        each = min(each, settings.shot_range[1]) if settings.shot_range else each
    return tuple(probe._replace(shots=each) for probe in probes)


def left_after(probes: tuple[Probe, ...], experiment: Experiment, settings: Settings) -> Settings:
    """The settings with each target's part of the probes taken out of its limits."""
    targets, options = len(experiment.angles), settings.options
    shots = -(-CIRCUITS_OF_A_PROBE * sum(probe.shots for probe in probes) // targets)
    circuits = -(-CIRCUITS_OF_A_PROBE * len(probes) // targets)
    options = replace(options, max_circuits=options.max_circuits and options.max_circuits - circuits)
    return replace(settings, options=options, budget=settings.budget and settings.budget - shots)

"""Hard circuits drawn at random from ``random_families``, under random noise."""

import dataclasses
import itertools
from typing import Any, cast

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.sets import MAX_TERMS
from demos.benchmarks.random_families import FAMILIES, TROTTERISED
from demos.benchmarks.random_families.parts import Evolution, Rng

# Few wires are quick to emulate. Their caps leave the sum about as far from complete as 4,096 strings do on ten.
CAPS = {8: 512, 9: 1536, 10: MAX_TERMS, 11: MAX_TERMS, 12: MAX_TERMS}
_WIRE_ODDS = (0.25, 0.2, 0.45, 0.06, 0.04)
_KEPT_SIGNAL = (0.2, 0.65)  # the range of the raw value over the exact one
_LEAST_VALUE = 0.2  # of the range, for a family's own observable, whose damping sets the scale of the noise
_LETTER_ODDS = (0.2, 0.1, 0.7)  # of X, Y and Z in a random word; the families mostly start in the Z basis
# Finer steps make a circuit deeper, so it runs for only a share of the time, which keeps it quick enough to emulate.
_DIVISIONS, _DURATIONS = (2, 5), (0.3, 0.8)
_ZERO = 1e-9  # a word whose value is below this vanishes by symmetry


def _noise(rng: Rng, case: Case) -> ndecs.PauliNoise:
    """Uneven by edge and by kind of error, and scaled to leave a random share of the signal."""
    pairs = list(itertools.combinations(range(case.wires), 2))
    means = dict(zip(("x", "y", "z", "zz", "neighbour"), np.array([2, 2, 2, 1, 0.7]) * rng.lognormal(0, 0.4, 5)))
    rates = {name: mean * rng.uniform(0.3, 1.7, len(pairs)) for name, mean in means.items()}

    def scaled(scale: float) -> ndecs.PauliNoise:
        by_edge: dict[str, Any] = {name: dict(zip(pairs, scale * own)) for name, own in rates.items()}
        return ndecs.PauliNoise(**by_edge)

    trial = 5e-4
    kept = case.qnode(qml.device("ndecs.emulator", noise=scaled(trial)))() / case.exact
    return scaled(trial * min(np.log(rng.uniform(*_KEPT_SIGNAL)) / np.log(np.clip(kept, 0.01, 0.99)), 10))


def random_case(index: int) -> tuple[Case, ndecs.PauliNoise]:
    """Families take turns. The classical sum may resolve the circuit, in which case it is of no use here."""
    rng = np.random.default_rng([index, 10])
    wires = int(rng.choice(list(CAPS), p=_WIRE_ODDS))
    while abs((case := FAMILIES[index % len(FAMILIES)](rng, wires)).exact) < _LEAST_VALUE:
        pass
    return case, _noise(rng, case)


def random_word_case(index: int) -> tuple[Case, ndecs.PauliNoise]:
    """The same circuit and noise, measuring a random word on one wire or two near ones. Its value is often small."""
    (case, noise), rng = random_case(index), np.random.default_rng([index, 11])
    while True:
        letter, first = str(rng.choice(list("XYZ"), p=_LETTER_ODDS)), int(rng.integers(case.wires))
        wires = {first, (first + int(rng.choice([0, 0, 0, 1, 1, 2]))) % case.wires}
        case = dataclasses.replace(case, observable=qml.pauli.PauliWord(dict.fromkeys(wires, letter)).operation())
        if abs(case.exact) > _ZERO:
            return case, noise


def random_fine_case(index: int) -> tuple[Case, ndecs.PauliNoise]:
    """A quench in fine Trotter steps. A truncated sum drops little weight there, and can still be far off."""
    rng = np.random.default_rng([index, 12])
    wires = int(rng.choice(list(CAPS), p=_WIRE_ODDS))
    while True:
        case = TROTTERISED[index % len(TROTTERISED)](rng, wires)
        gates = cast(Evolution, case.gates).finer(rng.uniform(*_DIVISIONS), rng.uniform(*_DURATIONS))
        if abs((case := dataclasses.replace(case, gates=gates)).exact) >= _LEAST_VALUE:
            return case, _noise(rng, case)


POPULATIONS = {"own": random_case, "word": random_word_case, "fine": random_fine_case}

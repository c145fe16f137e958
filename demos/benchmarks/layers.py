"""Hard circuits on devices that run layer after layer, with half of their noise on idle wires.

The rival is tuned ZNE on the same compiled circuit, with gains that no folding could give it: the noise itself is
multiplied. They run on the emulator, and on the stand-in for IBM's service.
"""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeFez

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, half_idle, leaving
from demos.benchmarks.common import arguments
from demos.benchmarks.devices.layer_noise import LayerNoise
from demos.benchmarks.devices.service import Client, backend_of
from demos.benchmarks.random_families import FAMILIES
from demos.benchmarks.rivals import READOUT_SHARE, TUNED_GAINS, extrapolated, tuned_zne
from demos.benchmarks.standings import Standing, print_columns, print_set, standing_of
from demos.benchmarks.target import Target
from pennylane_ndecs._backends import Circuit, runner_for
from pennylane_ndecs._backends.qiskit.runner import QiskitRunner
from pennylane_ndecs._circuit.gates import as_run
from pennylane_ndecs._circuit.layers import size_of, waits_of
from pennylane_ndecs._circuit.words import basis_of, group_words

_FIRST = 5000  # far beyond the circuits to which the priors were fitted
_KEPT_SIGNAL, READOUT, _LEAST_VALUE = 0.45, 0.01, 0.2
_ON_EMULATOR, _ON_SERVICE = (8, 512), (6, 32)  # wires, and the cap that makes them hard
_RIVAL_RUNS = 100


class Rig(NamedTuple):
    """A noisy device for each seed, and the rival's values for some shots and runs."""

    device: Callable[[int], Any]
    rival: Callable[[int, int], np.ndarray]


def on_emulator(case: Case, preparation: float) -> Rig:
    target = Target(case)
    noise = leaving(_KEPT_SIGNAL, case, functools.partial(half_idle, target.family.ansatz, 0))
    noise = replace(noise, readout=READOUT, preparation=preparation)
    device = qml.device("ndecs.emulator", noise=noise, seed=0)
    return Rig(lambda _seed: device, lambda shots, runs: tuned_zne(target, device, shots, runs, True, noise))


class CompiledCase:
    """A case as we send it to a backend, with a circuit for each basis. The service twirls it unless it has ``rzz``."""

    def __init__(self, case: Case, backend: Any) -> None:
        self._target, self._couplers = Target(case), backend.coupling_map.get_edges()
        runner = cast(QiskitRunner, runner_for(qml.device("qiskit.remote", wires=case.wires, backend=backend), None))
        compiled = runner.compile(self._target.family.written, self._target.family.words)
        self.ansatz, [angles], self._twirled = (
            compiled.ansatz,
            compiled.angles(self._target.angles[None]),
            not runner.fractional,
        )
        words, weights = compiled.words(self._target.family.words), self._target.observables.weights.toarray()[0]
        self._constant, self._bases = weights[-1], []
        for terms in group_words(words):
            basis = basis_of(tuple(words[term] for term in terms))
            bits = np.arange(2 ** len(basis))[:, None] >> np.arange(len(basis))[::-1] & 1
            inside = np.array([[factor in words[term] for factor in basis] for term in terms])
            signs = (weights[:-1] * (compiled.signs or 1))[terms] / (1 - 2 * READOUT) ** inside.sum(axis=1)
            bound = runner.bound_angles([Circuit(self.ansatz, angles, (basis,), 0)])
            self._bases.append((runner.build(self.ansatz, basis, True), bound, (1 - 2 * (bits @ inside.T % 2)) @ signs))

    def moments(self, noise: LayerNoise, gain: float = 1.0) -> tuple[float, float]:
        """The observable's mean with readout undone exactly, and its deviation in one shot, shared at its best."""
        mean, deviation, flips = self._constant, 0.0, np.array([[1 - READOUT, READOUT], [READOUT, 1 - READOUT]])
        for circuit, angles, values in self._bases:
            confusion = functools.reduce(np.kron, [flips] * circuit.num_clbits)
            odds = noise.odds(circuit, angles, self._couplers, gain, self._twirled)[0] @ confusion
            mean, deviation = mean + odds @ values, deviation + np.sqrt(odds @ values**2 - (odds @ values) ** 2)
        return mean, deviation

    def noise(self, exact: float) -> LayerNoise:
        """The noise that leaves it the usual share of its signal. Half of that noise is on idle wires."""
        gates, waits = size_of(self.ansatz, as_run).two_qubit_gates, sum(w.length for w in waits_of(self.ansatz))
        rate = 1e-4
        for _ in range(3):
            noise = LayerNoise(rate, rate * gates / max(waits, gates / 4))
            rate *= min(np.log(_KEPT_SIGNAL) / np.log(np.clip(self.moments(noise)[0] / exact, 0.01, 0.999)), 30)
        return noise

    def tuned_zne(self, noise: LayerNoise, shots: int, runs: int) -> np.ndarray:
        rng, moments = np.random.default_rng(0), functools.cache(functools.partial(self.moments, noise))

        def measure(gain: float, count: int, repeats: int) -> np.ndarray:
            mean, deviation = moments(gain)
            return rng.normal(mean, deviation / np.sqrt(max(count, 1)), repeats)

        return extrapolated(measure, TUNED_GAINS, int((1 - READOUT_SHARE) * shots), runs)


def on_service(case: Case, preparation: float) -> Rig:
    fake = FakeFez()
    compiled = CompiledCase(case, fake)
    noise = replace(compiled.noise(case.exact), preparation=preparation)

    def device(seed: int) -> Any:
        backend = backend_of(Client(fake, readout=READOUT, seed=seed, noise=noise))
        return qml.device("qiskit.remote", wires=case.wires, backend=backend)

    return Rig(device, functools.partial(compiled.tuned_zne, noise))


def hard_cases(wires: int, cap: int, on_backend: bool) -> Iterator[Case]:
    """The families take turns. A circuit counts if the classical sum does no better, as it will run."""
    noisy = qml.device("qiskit.remote", wires=wires, backend=FakeFez()) if on_backend else None
    device = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=1_000_000, max_terms=cap, seed=0)
    for index in itertools.count(_FIRST):
        case = FAMILIES[index % len(FAMILIES)](np.random.default_rng(index), wires)
        if abs(case.exact) >= _LEAST_VALUE:
            cost = ndecs.plan(case.qnode(device))()
            if cost.qubits == wires and cost.classical is None:
                yield case


def race(case: Case, rig: Rig, shots: int, seeds: int, cap: int) -> Standing:
    options = {"method": "extrapolation", "shot_budget": shots, "max_terms": cap}
    ours = [case.estimate(rig.device(seed), seed, **options) for seed in range(seeds)]
    return standing_of(case, ours, case.rms_error(rig.rival(shots, _RIVAL_RUNS)))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, circuits=10, seeds=4, shots=1_000_000)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    if options.quick:
        options.circuits, options.seeds, options.shots = 1, 1, 200_000
    print_columns("Tuned ZNE")
    for name, rig_of, preparation in (
        ("Emulator", on_emulator, 0.0),
        ("With flips of 2% in preparation", on_emulator, 0.02),
        ("IBM's stand-in", on_service, 0.0),
    ):
        on_backend = rig_of is on_service
        wires, cap = (4, 4) if options.quick else _ON_SERVICE if on_backend else _ON_EMULATOR
        chosen = itertools.islice(hard_cases(wires, cap, on_backend), options.circuits)
        races = (race(case, rig_of(case, preparation), options.shots, options.seeds, cap) for case in chosen)
        print_set(name, races, in_full=False)


if __name__ == "__main__":
    main()

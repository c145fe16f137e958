"""Independent references, and noisy devices built from PennyLane's own simulators."""

from pathlib import Path

import numpy as np
import pennylane as qml
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from pennylane_ndecs._preprocess.operations import angles_of, ansatz_of, signature

TESTS = Path(__file__).parent
SHARED_DATA = TESTS.parents[1] / "shared" / "data"  # published data that the project does not ship
ONE_WIRE = [qml.H, qml.S, qml.SX, qml.X, qml.Y, qml.Z, qml.adjoint(qml.S, lazy=True), qml.adjoint(qml.SX, lazy=True)]
TWO_WIRE = [qml.CNOT, qml.CZ, qml.CY, qml.SWAP, qml.ISWAP, qml.ECR]
ANGLES = st.one_of(st.floats(-7, 7).map(lambda a: round(a, 3)), st.integers(-4, 4).map(lambda k: k * np.pi / 2))


@st.composite
def operations(draw, wires=4, most=14):
    """Random Clifford gates and Pauli rotations."""
    made = []
    for _ in range(draw(st.integers(1, most))):
        order = draw(st.permutations(range(wires)))
        kind = draw(st.integers(0, 4))
        if kind == 0:
            made.append(draw(st.sampled_from(ONE_WIRE))(order[0]))
        elif kind == 1:
            made.append(draw(st.sampled_from(TWO_WIRE))(order[:2]))
        elif kind == 2:
            made.append(draw(st.sampled_from([qml.RX, qml.RY, qml.RZ, qml.PhaseShift]))(draw(ANGLES), order[0]))
        elif kind == 3:
            made.append(draw(st.sampled_from([qml.IsingXX, qml.IsingYY, qml.IsingZZ]))(draw(ANGLES), order[:2]))
        else:
            word = draw(st.text("XYZ", min_size=1, max_size=1)) + draw(st.text("IXYZ", max_size=wires - 1))
            made.append(qml.PauliRot(draw(ANGLES), word, order[: len(word)]))
    return made


def words(wires=4):
    return st.dictionaries(st.integers(0, wires - 1), st.sampled_from("XYZ"), min_size=1)


def operator(word):
    return qml.pauli.PauliWord(word).operation()


def as_ansatz(ops, word):
    """The ansatz of some operations, their angles, and a word on the ansatz's wires."""
    ansatz = ansatz_of(signature(ops), word)
    return ansatz, angles_of(ops), tuple(sorted((ansatz.labels.index(w), p) for w, p in word.items()))


def expectation(ops, observable, device="default.qubit"):
    return float(qml.execute([qml.tape.QuantumScript(ops, [qml.expval(observable)])], qml.device(device))[0])


def rewritten(device, rewrite):
    """A device that runs ``rewrite(op)`` in place of each operation."""

    @qml.transform
    def noise(tape):
        return [tape.copy(operations=[new for op in tape.operations for new in rewrite(op)])], lambda r: r[0]

    return noise(device)


class WordsOnly(qml.devices.Device):
    """Answers only expectation values of Pauli words with finite shots, from the same samples.

    ``rewrite(op, count)`` gives the operations that run in place of one, given the circuits run so far.
    """

    def __init__(self, rewrite, seed=0, readout=(0.0, 0.0), wires=None):
        super().__init__(wires=wires)
        self.rewrite, self.readout, self.rng = rewrite, readout, np.random.default_rng(seed)
        self.seen, self._known = [], {}

    def preprocess_transforms(self, execution_config=None):
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.devices.preprocess.no_analytic)
        return pipeline

    def _probabilities(self, ops, basis):
        turns = [gate for wire, letter in basis.items() for gate in getattr(qml, letter)(wire).diagonalizing_gates()]
        tape = qml.tape.QuantumScript(ops + turns, [qml.probs(wires=list(basis))])
        noisy = any(isinstance(op, qml.operation.Channel) for op in ops)
        probabilities = qml.execute([tape], qml.device("default.mixed" if noisy else "default.qubit"))[0]
        up, down = self.readout
        confusion = np.array([[1 - up, down], [up, 1 - down]])
        for _ in basis:
            probabilities = (confusion @ probabilities.reshape(2, -1)).T.ravel()
        return probabilities.clip(min=0) / probabilities.clip(min=0).sum()

    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            assert tape.batch_size is None and not tape.shots.has_partitioned_shots
            assert all(isinstance(mp, qml.measurements.ExpectationMP) for mp in tape.measurements)
            found = [word for mp in tape.measurements for [word] in [mp.obs.pauli_rep]]
            basis = {wire: letter for word in found for wire, letter in word.items()}
            ops = [new for op in tape.operations for new in self.rewrite(op, len(self.seen))]
            key = repr((ops, basis))
            if key not in self._known:
                self._known[key] = self._probabilities(ops, basis)
            counts = self.rng.multinomial(tape.shots.total_shots, self._known[key])
            bits = dict(zip(basis, np.indices([2] * len(basis)).reshape(len(basis), -1)))
            means = [counts @ (-1.0) ** sum(bits[wire] for wire in word) / counts.sum() for word in found]
            results.append(means[0] if len(means) == 1 else tuple(means))
            self.seen.append(tape)
        return tuple(results)


def depolarising(rate):
    def rewrite(op, _count=0):
        return [op, *(qml.DepolarizingChannel(rate, wire) for wire in op.wires if len(op.wires) > 1)]

    return rewrite


def over_rotating(op, _count=0):
    return [op, qml.IsingZZ(0.06, op.wires), qml.RX(0.05, op.wires[1])] if len(op.wires) == 2 else [op]


def damping(op, _count=0):
    return [op, *(qml.AmplitudeDamping(0.02, wire) for wire in op.wires if len(op.wires) > 1)]


def assert_accurate(estimate, exact, cap, noisy=True):
    """The value is within four standard errors, which are at most ``cap``, and the raw value is well outside them.

    It looks at the value and not the interval, which is stretched to reach the classical sum when the two disagree.
    """
    allowed = 4 * np.asarray(estimate.std_error) + 1e-9
    assert np.all(np.asarray(estimate.std_error) <= cap)
    assert np.all(np.abs(estimate.value - exact) <= allowed)
    assert not noisy or np.any(np.abs(estimate.raw - exact) > 1.5 * allowed)


def holds(estimate, exact):
    """Whether the interval holds the exact value. For tests of warnings, where the value may be wrong."""
    return bool(np.all((estimate.interval[0] - 1e-9 <= exact) & (exact <= estimate.interval[1] + 1e-9)))


def estimator(**options):
    return qml.device("ndecs.estimator", **{"seed": 1, **options})


def emulator(noise=None, seed=1, **options):
    return qml.device("ndecs.emulator", noise=noise or ndecs.PauliNoise(), seed=seed, **options)


def as_far_as_the_readings(journal):
    """What a journal held when its last reading had just come in."""
    text = journal.read_bytes()
    return text[: text.index(b"\n", text.rindex(b'{"reading"')) + 1]


def without_results(journal):
    return b"".join(line for line in journal.read_bytes().splitlines(keepends=True) if b" results " not in line)


def entangled(angle=0.7):
    qml.RY(angle, 0)
    qml.CNOT([0, 1])
    qml.RX(0.4, 1)
    qml.CNOT([1, 2])
    return qml.expval(qml.Z(0) + qml.Z(2))


ENTANGLED = np.cos(0.7) * (1 + np.cos(0.4))


def aer(wires, rate=0.02, seed=3):
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), ["rzz", "cx", "cz"])
    return qml.device("qiskit.aer", wires=wires, noise_model=model, seed_simulator=seed)


def is_probe(tape):
    """Whether a tape probes rotations: it repeats one at least four times, with only Pauli gates in between."""
    paulis = ("PauliX", "PauliY", "PauliZ")
    gates = [(op.name, op.wires) if op.num_params else None for op in tape.operations if op.name not in paulis]
    return any(gate and gates[start : start + 4] == [gate] * 4 for start, gate in enumerate(gates))


def unguarded(device):
    """The device, taken to have only Pauli noise. It gets no Pauli frames and no probes, whatever it really does."""
    device._has_pauli_noise = True
    return device


def with_echoes(device):
    """An emulator that does not say that its noise ignores the angles, and so gets echoes as other devices do."""
    device._noise_ignores_angles = False
    return device


class Billing(qml.devices.Device):
    """A device of unknown kind on an emulator. It bills each tape as it runs, and raises ``faults`` by their number."""

    def __init__(self, rate=0.004):
        super().__init__()
        self.inner = emulator(ndecs.PauliNoise(x=rate, y=rate, z=rate))
        self.billed, self.tapes, self.batches, self.faults = 0, 0, 0, {}

    def execute(self, circuits, execution_config=None):
        self.batches += 1
        for tape in circuits:
            self.tapes += 1
            self.billed += tape.shots.total_shots or 0
            if fault := self.faults.pop(self.tapes, None):
                raise fault
        return qml.execute(circuits, self.inner, cache=False)

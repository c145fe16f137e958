"""Check a compiled circuit against ``default.qubit``. The tests and ``make differential`` share it."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import operations, operator, words
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.providers.fake_provider import GenericBackendV2

from pennylane_ndecs._backends import Circuit, runner_for, tapes_of
from pennylane_ndecs._circuit.gates import in_cz
from pennylane_ndecs._circuit.layers import pairs_of
from pennylane_ndecs._preprocess import families_of, lowering


def _remote(gate, pairs, **options):
    backend = GenericBackendV2(7, basis_gates=[gate, "rz", "sx", "x"], coupling_map=pairs, seed=0)
    return qml.device("qiskit.remote", wires=5, backend=backend, **options)


_TREE, _RING = [[0, 1], [1, 2], [1, 3], [3, 5], [4, 5], [5, 6]], [[k, (k + 1) % 7] for k in range(7)] + [[1, 4]]
BACKENDS = {
    "any device": lambda: qml.device("default.qubit"),
    "Aer": lambda: qml.device("qiskit.aer", wires=5),
    "tree of CZs": lambda: _remote("cz", _TREE + [pair[::-1] for pair in _TREE]),
    "directed line of ECRs": lambda: _remote("ecr", [[0, 1], [2, 1], [2, 3], [4, 3], [4, 5], [6, 5]]),
    "directed rings of CNOTs": lambda: _remote("cx", _RING),
    "a user's layout at level 3": lambda: _remote("cx", _RING, initial_layout=[0, 2, 3, 5, 6], optimization_level=3),
}


@st.composite
def circuits(draw):
    """On five wires, with angles at quarter turns among them, and sometimes barriers."""
    ops = draw(operations(5, 30))
    for _ in range(draw(st.sampled_from([0, 0, 0, 1, 2]))):
        ops.insert(
            draw(st.integers(0, len(ops))), qml.Barrier(draw(st.permutations(range(5)))[: draw(st.integers(1, 5))])
        )
    return ops


def compiled_on(device, ops, measured, trained=False):
    """The family, and its compiled ansatz. If ``trained``, no angle is pinned."""
    tape = qml.tape.QuantumScript(ops, [qml.expval(operator(word)) for word in measured])
    [family] = families_of(lowering(None)([tape])[0])
    family = family if trained else family.pinned()
    return family, runner_for(device, None, True).compile(family.written, family.words)


def _values(ansatz, rows, words):
    tapes = tapes_of([Circuit(ansatz, row, words, 0) for row in rows])
    return np.reshape(qml.execute(tapes, qml.device("default.qubit")), (len(rows), -1))


def assert_equivalent(backend, ops, measured, trained):
    """At the circuit's angles, at others, and at the two shifts that give the gradient by one of them."""
    device = BACKENDS[backend]()
    family, compiled = compiled_on(device, ops, measured, trained)
    rng, angles = np.random.default_rng(len(ops)), family.angles[0]
    shift = np.pi / 2 * (np.arange(len(angles)) == rng.integers(max(len(angles), 1)))
    rows = np.array([angles, rng.uniform(-3, 3, len(angles)), angles + shift, angles - shift])
    found = _values(compiled.ansatz, compiled.angles(rows), compiled.words(family.words)) * (compiled.signs or 1)
    assert found == pytest.approx(_values(family.ansatz, rows, family.words), abs=1e-6)
    used, written = (
        [tuple(each.labels[wire] for wire in pair) for pair in pairs_of(each, in_cz)]
        for each in (compiled.ansatz, family.ansatz)
    )
    if hasattr(device, "session"):
        assert set(used) <= set(device.backend.coupling_map.get_edges())
    else:
        assert set(map(frozenset, used)) <= set(map(frozenset, written)) and len(used) <= len(written)


def check_many(backend, examples=300):
    """Returns None, or what went wrong."""

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(circuits(), st.lists(words(5), min_size=1, max_size=6), st.booleans())
    def check(ops, measured, trained):
        assert_equivalent(backend, ops, measured, trained)

    try:
        with warnings.catch_warnings(action="ignore"):
            check()
    except Exception as error:
        return "\n".join([repr(error), *getattr(error, "__notes__", ())])
    return None

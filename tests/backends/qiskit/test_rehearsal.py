"""Large jobs on a fake backend, against its own Sampler."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit_ibm_runtime import SamplerV2, fake_provider

from pennylane_ndecs._backends.qiskit.rehearsal import rehearse
from pennylane_ndecs._upstream import fake_noise_on, on_qubits


def test_rows_have_the_samplers_distribution_and_repeats_get_shots_of_their_own():
    turned, plain, [angle] = QuantumCircuit(5, 2), QuantumCircuit(5, 2), ParameterVector("a", 1)
    turned.sx(1), turned.rz(angle, 1), turned.sx(1), turned.x(2), turned.cx(1, 2), plain.x(2)
    for circuit in (turned, plain):
        circuit.measure([1, 2], [0, 1])
    rows = np.array([[0.4], [2.0], [0.4]])
    pubs = [(turned, rows, 20_000), (plain, np.zeros((2, 0)), 20_000), (turned, rows[:1], 20_000)]
    ours = rehearse(fake_provider.FakeManilaV2(), pubs, None, 1).result()
    theirs = SamplerV2(fake_provider.FakeManilaV2(), options={"simulator": {"seed_simulator": 2}}).run(pubs).result()
    for found, expected in zip(ours, theirs, strict=True):
        means = [each.data.c.to_bool_array().mean(axis=-2) for each in (found, expected)]
        assert means[0] == pytest.approx(means[1], abs=0.015)
    assert not np.array_equal(*ours[0].data.c.array[[0, 2]])


def test_the_noise_on_some_qubits_is_the_fake_backends_own():
    backend, qubits = fake_provider.FakeManilaV2(), {1, 2}
    backend.run(QuantumCircuit(1), shots=1).result()  # builds its noise model

    def errors(model):
        listed = model.to_dict(serializable=True)["errors"]
        return [{**each, "id": None} for each in listed]

    expected = [each for each in errors(backend.options.noise_model) if set(each["gate_qubits"][0]) <= qubits]
    assert len(expected) > 10 and errors(on_qubits(fake_noise_on(backend, qubits), qubits)) == expected

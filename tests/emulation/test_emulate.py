import itertools

import numpy as np
import pennylane as qml
import pytest
from helpers import ANGLES, emulator, expectation, operations, operator, rewritten, words
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases


def run(ops, observables, device, shots=None, repeats=1):
    tape = qml.tape.QuantumScript(ops, [qml.expval(each) for each in observables], shots=shots)
    return np.reshape(qml.execute([tape] * repeats, device), (repeats, -1))


@st.composite
def native_operations(draw):
    made = [qml.RY(0.3 * (wire + 1), wire) for wire in range(4)]
    for _ in range(draw(st.integers(1, 12))):
        a, b = draw(st.permutations(range(4)))[:2]
        made += draw(
            st.sampled_from([[qml.CZ([a, b])], [qml.CZ([a, b]), qml.H(a)], [qml.RZ(draw(ANGLES), a), qml.H(a)]])
        )
    return made


def with_channels(ops, word, noise):
    edges = [set(op.wires) for op in ops if op.name == "CZ"]
    noisy = []
    for op in ops:
        noisy.append(op)
        if op.name == "CZ":
            edge = tuple(sorted(op.wires))
            for name, wire in itertools.product("xyz", edge):
                noisy.append(qml.PauliError(name.upper(), getattr(noise, name)[edge], wire))
            noisy.append(qml.PauliError("ZZ", noise.zz[edge], edge))
            beside = set().union(*(other for other in edges if other & set(edge))) - set(edge)
            noisy += [qml.PhaseFlip(noise.neighbour[edge], wire) for wire in beside]
    return noisy + [qml.PauliError("X" if p == "Z" else "Z", noise.readout, wire) for wire, p in word.items()]


@given(native_operations(), words(), st.integers(0, 9))
def test_it_agrees_with_default_mixed(ops, word, seed):
    noise = cases.uneven_noise(4, seed)
    expected = expectation(with_channels(ops, word, noise), operator(word), "default.mixed")
    assert run(ops, [operator(word)], emulator(noise))[0, 0] == pytest.approx(expected, abs=1e-6)


@given(operations(), words())
def test_lowering_keeps_the_circuit(ops, word):
    value = run(ops, [operator(word)], emulator(cases.paper_noise(0)))[0, 0]
    assert value == pytest.approx(expectation(ops, operator(word)), abs=1e-9)


def test_the_papers_noisy_magnetisation():
    assert cases.ising(16, 5).qnode(emulator())() == pytest.approx(4.5346, abs=1e-4)


def test_stim_samples_the_same_noise_as_propagation():
    ops = [qml.H(0), qml.CNOT([0, 1]), qml.SWAP([1, 2]), qml.IsingXX(np.pi, [2, 3]), qml.ECR([3, 4]), qml.S(0)]
    observables = [qml.Z(0) @ qml.Z(2), qml.Y(0) @ qml.X(2), qml.Z(3), qml.Y(4), qml.Z(1)]
    device = emulator(cases.uneven_noise(5, 0))
    exact = run(ops, observables, device)
    assert np.all((np.abs(exact) > 0.7) & (np.abs(exact) < 0.97))
    assert run(ops, observables, device, shots=400_000) == pytest.approx(exact, abs=0.004)


def test_shot_noise_is_correlated_as_on_a_real_device():
    ops = qml.tape.make_qscript(cases.ghz(5).gates)().operations
    sums = run(ops, [cases.sum_of_z(5)], emulator(cases.paper_noise(0)), shots=1000, repeats=400)
    assert sums.std() == pytest.approx(5 * np.sin(1.0) / np.sqrt(1000), rel=0.12)


def test_a_few_qubits_are_exact_at_any_depth():
    case = cases.ansatz(10, 40, spread=1.0)
    ops = qml.tape.make_qscript(case.gates)().operations
    assert run(ops, [qml.Z(2)], emulator(cases.paper_noise(0)))[0, 0] == pytest.approx(
        expectation(ops, qml.Z(2)), abs=1e-9
    )


def test_an_echo_too_deep_to_sample_is_still_right():
    case = cases.ising(8, 3, time=1.2)
    [folded], _ = qml.noise.fold_global(qml.tape.make_qscript(case.gates)(), 7)
    assert run(folded.operations, [qml.Z(0)], emulator(cases.paper_noise(0)), shots=10**7)[0, 0] == pytest.approx(
        case.exact / 8, abs=3e-3
    )


def test_it_refuses_what_it_cannot_do_accurately(monkeypatch):
    monkeypatch.setattr("pennylane_ndecs._emulation.propagation._MOST_STRINGS", 20_000)
    ops = qml.tape.make_qscript(cases.ansatz(30, 30, spread=1.0).gates)().operations
    with pytest.raises(DeviceError, match="cannot simulate this circuit accurately"):
        run(ops, [qml.Z(15)], emulator(cases.paper_noise(0)))


def test_a_seed_repeats_the_sequence():
    first, second = (run([qml.RX(1.0, 0)], [qml.Z(0)], emulator(seed=3), shots=1000, repeats=4) for _ in range(2))
    assert np.array_equal(first, second) and len(np.unique(first)) > 1


@pytest.mark.parametrize("rates", [{"x": -0.1}, {"zz": 0.5}, {"readout": "1%"}, {"y": np.nan}, {"z": {0: 0.1}}])
def test_bad_rates_are_named(rates):
    with pytest.raises(ValueError, match=next(iter(rates))):
        ndecs.PauliNoise(**rates)


def test_a_transform_on_the_device_may_add_gates_but_not_channels():
    device = rewritten(emulator(), lambda op: [op, qml.Rot(0.1, 0.2, 0.3, 0)])
    assert run([qml.RY(0.5, 0)], [qml.X(0)], device)[0, 0] == pytest.approx(
        expectation([qml.RY(0.5, 0), qml.Rot(0.1, 0.2, 0.3, 0)], qml.X(0))
    )
    with pytest.raises(DeviceError, match="BitFlip"):
        run([qml.RY(0.5, 0)], [qml.X(0)], qml.noise.insert(emulator(), qml.BitFlip, 0.1))


def test_a_missing_edge_is_named():
    with pytest.raises(DeviceError, match=r"no x rate for \(1, 2\)"):
        run([qml.CZ([1, 2])], [qml.Z(1)], emulator(ndecs.PauliNoise(x={(0, 1): 0.01})))


@given(native_operations(), words(), st.sampled_from([0, 5, 12]))
def test_idle_wires_and_preparation_agree_with_default_mixed(ops, word, spare_wires):
    """Wires that only stand by bring in the simulators for wider circuits."""
    idle, flips = dict(enumerate([0.02, 0.05, 0.0, 0.08] + [0.0] * 12)), 0.03
    noise = ndecs.PauliNoise(x=0, y=0, z=0, zz=0, idle=idle, preparation=flips)
    noisy, reached = [qml.BitFlip(flips, wire) for wire in range(4)], [0] * 4

    def wait(wire, until):
        errors = [(p, share * idle[wire]) for p, share in zip("XYZ", (0.1, 0.1, 0.8))] * (until - reached[wire])
        noisy.extend(qml.PauliError(p, odds, wire) for p, odds in errors)

    for op in ops:
        start = max(reached[wire] for wire in op.wires)
        for wire in op.wires if op.name == "CZ" else ():
            wait(wire, start)
            reached[wire] = start + 1
        noisy.append(op)
    for wire in range(4):
        wait(wire, max(reached))
    found = run([*ops, *map(qml.S, range(4, 4 + spare_wires))], [operator(word)], emulator(noise))[0, 0]
    assert found == pytest.approx(expectation(noisy, operator(word), "default.mixed"), abs=1e-6)


def test_stim_samples_idle_wires_and_preparation_too():
    ops = [qml.H(0), *(qml.CNOT([wire, wire + 1]) for wire in range(1, 7))]
    noise = ndecs.PauliNoise(x=0, y=0, z=0, zz=0, idle=0.02, preparation=0.03)
    expected = (1 - 2 * 0.03) * ((1 - 2 * 0.016) * (1 - 2 * 0.002)) ** 6
    assert run(ops, [qml.X(0)], emulator(noise), shots=400_000)[0, 0] == pytest.approx(expected, abs=0.004)

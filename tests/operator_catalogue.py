"""A way to build each of PennyLane's operators and templates from one angle, for the differential test."""

import inspect

import numpy as np
import pennylane as qml
import scipy.stats

RNG = np.random.default_rng(0)
HERMITIAN = {n: (u := scipy.stats.unitary_group.rvs(2**n, random_state=n)) + u.conj().T for n in (1, 2, 3)}
SUM = qml.dot([0.7, -0.4, 0.5], [qml.X(0) @ qml.X(1), qml.Z(0), qml.Y(1)])


def like(array, angle):
    return qml.math.convert_like(np.asarray(array), angle)


def spread(angle, *shape):
    """An array of multiples of the angle, so that special angles make every entry special."""
    return angle * like(np.resize([1.0, -1.0, 2.0, 0.5, 1.0], shape), angle)


def unitary(angle, wires):
    sizes, axes = np.linalg.eigh(HERMITIAN[wires])
    return like(axes, angle) * qml.math.exp(1j * angle * like(sizes.round(), angle)) @ like(axes.conj().T, angle)


def state(angle, phase=1):
    cos, sin = qml.math.cos(angle / 2), qml.math.sin(angle / 2)
    return cos * like(np.array([0.6, 0, 0, 0.8]) + 0 * phase, angle) + sin * like([0, phase, 0, 0], angle)


def plane(angle):
    return qml.math.cos(angle) * like(np.eye(2), angle) + qml.math.sin(angle) * like([[0.0, 1], [-1, 0]], angle)


def layers(template, wires, *arguments):
    return lambda a: template(spread(a, *template.shape(*arguments)), wires=range(wires))


def two_measurements(angle):
    qml.cond(qml.measure(0) & qml.measure(1), qml.RY)(angle, 2)


def two_steps(time, wires):
    qml.RX(time, wires[0]), qml.IsingZZ(time, wires)


BUILDERS = {
    "PauliRot": lambda a: qml.PauliRot(a, "XIY", [0, 1, 2]),
    "MultiRZ": lambda a: qml.MultiRZ(a, [0, 1, 2]),
    "GlobalPhase": lambda a: qml.GlobalPhase(a, 0),
    "PCPhase": lambda a: qml.PCPhase(a, 5, [0, 1, 2]),
    "Identity": lambda a: qml.Identity([0, 1]),
    "Barrier": lambda a: qml.Barrier([0, 1]),
    "WireCut": lambda a: qml.WireCut(0),
    "MultiControlledX": lambda a: qml.MultiControlledX([0, 1, 2], [1, 0]),
    "IntegerComparator": lambda a: qml.IntegerComparator(2, wires=[0, 1, 2]),
    "QubitUnitary": lambda a: qml.QubitUnitary(unitary(a, 2), [0, 1]),
    "QubitUnitary on one wire": lambda a: qml.QubitUnitary(unitary(a, 1), [0]),
    "QubitUnitary on three wires": lambda a: qml.QubitUnitary(unitary(a, 3), [2, 0, 1]),
    "ControlledQubitUnitary": lambda a: qml.ControlledQubitUnitary(unitary(a, 1), [0, 1, 2], control_values=[0, 1]),
    "DiagonalQubitUnitary": lambda a: qml.DiagonalQubitUnitary(qml.math.exp(1j * spread(a, 4)), [0, 1]),
    "BlockEncode": lambda a: qml.BlockEncode(0.4 * plane(a) + like(0.1 * np.eye(2), a), [0, 1]),
    "SpecialUnitary": lambda a: qml.SpecialUnitary(spread(a, 15) / 2, [0, 1]),
    "BasisState": lambda a: qml.BasisState([1, 0], [3, 4]),
    "BasisEmbedding": lambda a: qml.BasisEmbedding([1, 0], [3, 4]),
    "StatePrep": lambda a: qml.StatePrep(state(a, 1j), [3, 4]),
    "AmplitudeEmbedding": lambda a: qml.AmplitudeEmbedding(2 * state(a), [3, 4], normalize=True),
    "MottonenStatePreparation": lambda a: qml.MottonenStatePreparation(state(a), [0, 1]),
    "Evolution": lambda a: qml.evolve(SUM, a),
    "Evolution of commuting words": lambda a: qml.evolve(qml.X(0) @ qml.X(1) - qml.Z(0) @ qml.Z(1) + qml.I(0), a),
    "Evolution by a coefficient": lambda a: qml.evolve(qml.dot([a, 0.3], [qml.X(0) @ qml.Y(1), qml.Z(0)]), 0.8),
    "Exp": lambda a: qml.exp(SUM, 1j * a),
    "Prod": lambda a: qml.prod(qml.RX(a, 0), qml.CRY(a, [0, 1])),
    "SProd": lambda a: qml.s_prod(1j, qml.RX(a, 0)),
    "Sum": lambda a: qml.sum(0.6 * qml.X(0), 0.8 * qml.Z(0)),
    "Adjoint": lambda a: qml.adjoint(qml.Rot(a, 0.3, a, 0)),
    "Pow": lambda a: qml.pow(qml.IsingXY(a, [0, 1]), 3),
    "Pow by a fraction": lambda a: qml.pow(qml.RY(a / 2, 0), 0.5),
    "Controlled": lambda a: qml.ctrl(qml.RY(a, 2), [0, 1]),
    "ControlledOp": lambda a: qml.ctrl(qml.IsingXX(a, [1, 2]), 0, [0]),
    "Conditional": two_measurements,
    "ChangeOpBasis": lambda a: qml.change_op_basis(qml.RX(a, 0), qml.CRZ(a, [0, 1])),
    "AngleEmbedding": lambda a: qml.AngleEmbedding(spread(a, 3), range(3), "Y"),
    "IQPEmbedding": lambda a: qml.IQPEmbedding(spread(a, 3), range(3)),
    "QAOAEmbedding": lambda a: qml.QAOAEmbedding(spread(a, 2), spread(a, 1, 3), range(2)),
    "BasicEntanglerLayers": layers(qml.BasicEntanglerLayers, 3, 2, 3),
    "StronglyEntanglingLayers": layers(qml.StronglyEntanglingLayers, 3, 1, 3),
    "RandomLayers": layers(qml.RandomLayers, 3, 1, 4),
    "ArbitraryStatePreparation": layers(qml.ArbitraryStatePreparation, 2, 2),
    "ArbitraryUnitary": layers(qml.ArbitraryUnitary, 1, 1),
    "SimplifiedTwoDesign": lambda a: qml.SimplifiedTwoDesign(spread(a, 3), spread(a, 1, 2, 2), range(3)),
    "GateFabric": lambda a: qml.GateFabric(spread(a, 1, 1, 2), range(4), np.array([0, 0, 0, 0])),
    "ParticleConservingU1": lambda a: qml.ParticleConservingU1(spread(a, 1, 1, 2), [3, 4], np.array([1, 0])),
    "ParticleConservingU2": lambda a: qml.ParticleConservingU2(spread(a, 1, 3), [3, 4], np.array([1, 0])),
    "AllSinglesDoubles": lambda a: qml.AllSinglesDoubles(
        spread(a, 2), range(4), np.array([1, 1, 0, 0]), [[0, 2]], [[0, 1, 2, 3]]
    ),
    "UCCSD": lambda a: qml.UCCSD(spread(a, 1), range(3), s_wires=[[0, 1, 2]], init_state=np.array([1, 0, 0])),
    "kUpCCGSD": lambda a: qml.kUpCCGSD(spread(a, 1, 6), range(4), init_state=np.array([1, 1, 0, 0])),
    "FermionicSingleExcitation": lambda a: qml.FermionicSingleExcitation(a, [0, 1, 2]),
    "FermionicDoubleExcitation": lambda a: qml.FermionicDoubleExcitation(a, [0, 1], [2, 3]),
    "BasisRotation": lambda a: qml.BasisRotation([0, 1], plane(a)),
    "ApproxTimeEvolution": lambda a: qml.ApproxTimeEvolution(SUM, a, 2),
    "CommutingEvolution": lambda a: qml.CommutingEvolution(qml.X(0) @ qml.Y(1) - qml.Y(0) @ qml.X(1), a),
    "TrotterProduct": lambda a: qml.TrotterProduct(SUM, a, n=2, order=2),
    "QDrift": lambda a: qml.QDrift(SUM, a, n=3, seed=1),
    "SelectPauliRot": lambda a: qml.SelectPauliRot(spread(a, 4), [0, 1], 2, "Y"),
    "Select": lambda a: qml.Select([qml.RX(a, 2), qml.RY(a, 2), qml.X(2), qml.PhaseShift(a, 2)], [0, 1]),
    "ControlledSequence": lambda a: qml.ControlledSequence(qml.RX(a, 2), [0, 1]),
    "QuantumPhaseEstimation": lambda a: qml.QuantumPhaseEstimation(qml.RX(a, 0), estimation_wires=[1, 2]),
    "Reflection": lambda a: qml.Reflection(qml.prod(qml.H(0), qml.RY(a, 1)), a),
    "AmplitudeAmplification": lambda a: qml.AmplitudeAmplification(qml.prod(qml.H(0), qml.RY(a, 1)), qml.CZ([0, 1])),
    "QSVT": lambda a: qml.QSVT(qml.H(0), [qml.RZ(a, 0), qml.PCPhase(a, 1, 0), qml.RZ(0.3, 0)]),
    "GQSP": lambda a: qml.GQSP(qml.RX(0.3, 1), spread(a, 3, 2), 0),
    "FABLE": lambda a: qml.FABLE(0.5 * plane(a), [0, 1, 2]),
    "PrepSelPrep": lambda a: qml.PrepSelPrep(qml.dot([0.5, qml.math.cos(a) + 2], [qml.X(1), qml.Z(1)]), [0]),
    "Qubitization": lambda a: qml.Qubitization(qml.dot([0.5, qml.math.cos(a) + 2], [qml.X(1), qml.Z(1)]), [0]),
    "Superposition": lambda a: qml.Superposition(plane(a)[0], [[0, 1], [1, 0]], [3, 4], 5),
    "MultiplexerStatePreparation": lambda a: qml.MultiplexerStatePreparation(state(a), [4, 5]),
    "QROMStatePreparation": lambda a: qml.QROMStatePreparation(plane(a)[0], [4], [5, 6], [7]),
    "MPSPrep": lambda a: qml.MPSPrep([plane(a), like(np.eye(2), a)], [4, 5], [6]),
    "SumOfSlatersPrep": lambda a: qml.SumOfSlatersPrep(plane(a)[0], [4, 5], (1, 2)),
    "IQP": lambda a: qml.IQP(spread(a, 2), 2, [[[0]], [[0, 1]]], spin_sym=True),
    "TwoLocalSwapNetwork": lambda a: qml.templates.TwoLocalSwapNetwork(
        range(3), lambda index, wires, param: qml.CRY(param, index), spread(a, 3)
    ),
    "TrotterizedQfunc": lambda a: qml.TrotterizedQfunc(a, qfunc=two_steps, n=2, order=2, wires=[0, 1]),
    "QuantumMonteCarlo": lambda a: qml.QuantumMonteCarlo(np.array([0.3, 0.7]), lambda i: 0.2 + i / 2, [0, 1], [2]),
    "SelectOnlyQRAM": lambda a: qml.SelectOnlyQRAM([[1], [0]], [0], [1]),
    "BBQRAM": lambda a: qml.BBQRAM([[1], [0]], [0], [1], [4, 5, 6, 7]),
    "HybridQRAM": lambda a: qml.HybridQRAM([[1], [0], [1], [1]], [0, 1], [2], [4, 5, 6, 7, 8], 1),
    "LinearCombination": lambda a: qml.Hamiltonian([0.6, 0.8], [qml.X(0), qml.Z(0)]),
    "QubitDensityMatrix": lambda a: qml.QubitDensityMatrix(np.diag([1.0, 0]), [4]),
    "QFT": lambda a: qml.QFT(range(3)),
    "AQFT": lambda a: qml.AQFT(1, range(3)),
    "CosineWindow": lambda a: qml.CosineWindow([3, 4]),
    "GroverOperator": lambda a: qml.GroverOperator(range(3)),
    "FlipSign": lambda a: qml.FlipSign([1, 0], [0, 1]),
    "Permute": lambda a: qml.Permute([2, 0, 1], range(3)),
    "Adder": lambda a: qml.Adder(1, [0, 1]),
    "PhaseAdder": lambda a: qml.PhaseAdder(1, [0, 1]),
    "OutAdder": lambda a: qml.OutAdder([0], [1], [2, 3]),
    "SemiAdder": lambda a: qml.SemiAdder([0], [1, 2], [4]),
    "Multiplier": lambda a: qml.Multiplier(3, [0, 1], 4, [4, 5]),
    "OutMultiplier": lambda a: qml.OutMultiplier([0], [1], [2, 3]),
    "OutPoly": lambda a: qml.OutPoly(lambda x: x + 1, [[0]], [1, 2]),
    "ModExp": lambda a: qml.ModExp([0], [1, 2], 3, 4, [4, 5]),
    "QROM": lambda a: qml.QROM([[1], [0]], [0], [1], None),
    "TemporaryAND": lambda a: qml.TemporaryAND([0, 1, 4]),
    "MPS": lambda a: qml.MPS(range(3), 2, lambda w, wires: qml.CRY(w[0], wires), 1, spread(a, 2, 1)),
    "TTN": lambda a: qml.TTN(range(4), 2, lambda w, wires: qml.CRY(w[0], wires), 1, spread(a, 3, 1)),
    "MERA": lambda a: qml.MERA(range(4), 2, lambda w, wires: qml.CRY(w[0], wires), 1, spread(a, 5, 1)),
    "HilbertSchmidt": lambda a: qml.HilbertSchmidt(qml.RZ(a, 1), qml.H(0)),
    "LocalHilbertSchmidt": lambda a: qml.LocalHilbertSchmidt(qml.RZ(a, 1), qml.H(0)),
}


def listed():
    """Every operator class for qubits that PennyLane exports, by name, but for channels and observables."""
    modules = (qml, qml.ops.qubit, qml.ops.op_math, qml.templates)
    classes = {thing for module in modules for thing in vars(module).values() if inspect.isclass(thing)}
    others = (qml.operation.Channel, qml.operation.CV, qml.Hermitian, qml.Projector, qml.SparseHamiltonian)
    return {
        each.__name__: each
        for each in classes
        if issubclass(each, qml.operation.Operator)
        and not issubclass(each, others)
        and not inspect.isabstract(each)
        and not any(part in each.__module__ for part in ("qutrit", "pennylane.operation", "meta"))
    }


def catalogue():
    """Builders by name. A class with fixed numbers of wires and of angles needs no entry in ``BUILDERS``."""
    found = dict(BUILDERS)
    for name, kind in listed().items():
        if name not in found and isinstance(kind.num_wires, int) and isinstance(kind.num_params, int):
            found[name] = lambda a, kind=kind: kind(*[a, 2 * a, -a][: kind.num_params], wires=range(kind.num_wires))
    return dict(sorted(found.items()))

"""The truncated sums of a 32-wire magnetisation at all ten gains, beside paulistrings-rs at equal strings and threads.

The rival sums each term apart, or all together with as many times the strings, whichever is faster. Both have
depolarising noise on each pair after its rotation. They rank strings differently, so their sums differ.
"""

import collections
import time
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import paulistrings
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.target import Target
from pennylane_ndecs._emulation.lowering import NoisyAnsatz
from pennylane_ndecs._methods.extrapolation.curves import GRID
from pennylane_ndecs._parallel import pause, spread
from pennylane_ndecs._paths import branches, cone_of, sweep, truncation_rule

_RATE = 5e-4


def ours(target: Target, width: int) -> np.ndarray:
    template, rates = NoisyAnsatz(target.family.ansatz, ndecs.PauliNoise(x=_RATE, y=_RATE, z=_RATE)).propagation

    def term(word: Any) -> np.ndarray:
        cone = cone_of(template, word)
        weights, powers = branches(target.angles[cone.slots]), np.rint(2 * GRID).astype(np.int64)
        return sweep(cone, weights, truncation_rule(width, False), rates[cone.features] / 2, powers, pause).sums

    return np.mean(spread(term, target.family.words), axis=0)


def rival(operations: list[Any], wires: int, width: int, together: bool) -> list[float]:
    words = [{"I" * wire + "Z" + "I" * (wires - wire - 1): 1 / wires} for wire in range(wires)]
    sums, values = [dict(collections.ChainMap(*words))] if together else words, []
    for gain in GRID:
        circuit = paulistrings.Circuit(wires)
        for op in operations:
            circuit.pauli_rotation(op.name[-len(op.wires) :], op.wires.tolist(), op.data[0])
            if len(op.wires) == 2 and gain:
                circuit.pauli_channel(*[2 * gain * _RATE] * 3, op.wires.tolist())
        top = paulistrings.truncation.topn(width * wires // len(sums))
        terms = (paulistrings.PauliSum.from_strings(each, num_qubits=wires) for each in sums)
        values.append(
            sum(each.propagate(circuit, top, direction="heisenberg").expectation("z+").real for each in terms)
        )
    return values


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, strings=2048)
    wires, steps, width = (6, 3, 64) if options.quick else (32, 12, options.strings)
    case = uniform("magnetisation", wires, steps, 0.6, 1.0, magnetisation(wires))
    target, operations = Target(case), qml.tape.make_qscript(case.gates)().operations
    ours(target, 4)  # compiles
    print_header(
        f"{width:,} strings, {numba.config.NUMBA_NUM_THREADS} threads", "Seconds", "Sum without noise", "Exact"
    )
    for name, run in {
        "Ours": lambda: ours(target, width),
        "paulistrings-rs, terms apart": lambda: rival(operations, wires, width, False),
        "paulistrings-rs, terms together": lambda: rival(operations, wires, width, True),
    }.items():
        start, sums = time.perf_counter(), np.array(run())
        print_row([name, f"{time.perf_counter() - start:.2f}", f"{sums[0]:.3f}", f"{case.exact:.3f}"])


if __name__ == "__main__":
    main()

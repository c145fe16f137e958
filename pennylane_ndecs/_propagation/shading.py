"""Bounds on how far a Pauli error at each noise site can move a term. They hold under any Pauli noise.

An error is named by its *code*: 1 is X, 2 is Z and 3 is Y on a site's first wire, and four times that on its second. So
bit ``k`` says whether it holds the site's probe ``k``, and codes multiply by exclusive or.

Half the norm of an operator's commutator with a Pauli obeys three rules. A Clifford gate permutes the Paulis. A
rotation about ``P`` gives an anticommuting ``E`` at most ``|cos| b(E) + |sin| b(PE)``. A product has at most the sum of
its factors' bounds. They carry bounds backwards from the term, and forwards from the state. None depends on an angle's
sign, which is all that a Pauli error changes.
"""

import functools
from typing import NamedTuple

import numpy as np
import stim

from .._circuit import Gate, Template, Word, active_wires, tableau_of
from .bits import inline, kernel, popcount
from .cones import CODES, cone_of

_LETTERS = "IXZY"


class _Steps(NamedTuple):
    """A template's gates and sites. Each has two wires, of which the second is -1 if it acts on one.

    Attributes:
        images: for each gate and code, the code after the gate. A slot has the code of its axis in ``axes`` instead.
        positions: how many gates precede each site.
    """

    wires: np.ndarray
    images: np.ndarray
    axes: np.ndarray
    site_wires: np.ndarray
    positions: np.ndarray


def _code(letters: str) -> int:
    return sum(_LETTERS.index(letter) << 2 * place for place, letter in enumerate(letters))


@functools.cache
def _images(gate: Gate) -> list[int]:
    tableau = stim.Tableau(2)
    tableau.append(tableau_of(gate), gate.wires)
    images = (tableau(stim.PauliString(_LETTERS[code % 4] + _LETTERS[code // 4])) for code in range(CODES))
    return [_code(str(image)[1:].replace("_", "I")) for image in images]


def _steps_of(template: Template) -> _Steps:
    if "shading" not in template.memo:
        gates = [g._replace(wires=active_wires(g), axis=g.axis.replace("I", "")) for g in template.ansatz.gates]
        images = [_images(gate._replace(wires=tuple(range(len(gate.wires))))) for gate in gates]
        of_classes = np.array([(*wires, -1)[:2] for _, wires in template.classes])
        steps = _Steps(
            np.array([(*gate.wires, -1)[:2] for gate in gates], np.int64).reshape(-1, 2),
            np.array(images, np.int64).reshape(-1, CODES),
            np.array([_code(gate.axis) * gate.is_slot for gate in gates], np.int64),
            of_classes[template.site_classes],
            template.site_positions,
        )
        template.memo.keep("shading", steps)
    return template.memo["shading"]


@inline
def _exchanged(code: int, side: int) -> int:
    """The code with its two wires exchanged, if ``side`` is 1."""
    return (code & 3) << 2 | code >> 2 if side else code


@inline
def _read(tables: np.ndarray, homes: np.ndarray, sides: np.ndarray, a: int, b: int, out: np.ndarray) -> None:
    """The bounds on wire ``a`` and on wire ``b``, or for -1 on the wire that shares its table."""
    for code in range(CODES):
        if b < 0 or homes[a] == homes[b]:
            out[code] = tables[homes[a], _exchanged(code, sides[a])]
        else:
            first, second = _exchanged(code & 3, sides[a]), _exchanged(code >> 2, sides[b])
            out[code] = min(1.0, tables[homes[a], first] + tables[homes[b], second])


@inline
def _rotate(old: np.ndarray, axis: int, angle: float, new: np.ndarray) -> None:
    cos, sin, dual = abs(np.cos(angle)), abs(np.sin(angle)), (axis & 5) << 1 | (axis & 10) >> 1
    for code in range(CODES):
        turns = popcount(np.uint64(code & dual)) & 1
        new[code] = min(1.0, cos * old[code] + sin * old[code ^ axis]) if turns else old[code]
    for code in range(1, CODES):
        for factor in range(1, CODES):
            new[code] = min(new[code], new[factor] + new[code ^ factor])


@kernel
def _carry(steps: _Steps, angles: np.ndarray, start: np.ndarray, backwards: bool) -> np.ndarray:
    """The bounds by site and code, from those of each wire at one end.

    Two wires share a table for as long as their gates stay on that pair. A rotation that was compiled into two CNOTs
    then loses nothing.
    """
    n_wires, n_gates, n_sites = len(start), len(steps.axes), len(steps.positions)
    tables, homes, sides = np.empty((n_wires + n_gates, CODES)), np.arange(n_wires), np.zeros(n_wires, np.int64)
    for code in range(CODES):
        tables[:n_wires, code] = start[:, code & 3]
    bounds, old, new = np.zeros((n_sites, CODES)), np.empty(CODES), np.empty(CODES)
    way, site, slot = (-1, n_sites - 1, len(angles) - 1) if backwards else (1, 0, 0)
    for done in range(n_gates + 1):
        position = n_gates - done if backwards else done
        while 0 <= site < n_sites and steps.positions[site] == position:
            _read(tables, homes, sides, steps.site_wires[site, 0], steps.site_wires[site, 1], bounds[site])
            site += way
        if done == n_gates:
            break
        gate = position - backwards
        a, b = steps.wires[gate, 0], steps.wires[gate, 1]
        _read(tables, homes, sides, a, b, old)
        if steps.axes[gate]:
            _rotate(old, steps.axes[gate], angles[slot], new)
            slot += way
        else:
            for code in range(CODES):
                image = steps.images[gate, code]
                new[code if backwards else image] = old[image if backwards else code]
        if b >= 0:
            homes[a] = homes[b] = n_wires + gate
            sides[a], sides[b] = 0, 1
        for code in range(CODES):
            tables[homes[a], _exchanged(code, sides[a])] = new[code]
    return bounds


def term_shading(template: Template, word: Word, angles: np.ndarray) -> np.ndarray:
    """By site and code, a bound on half the norm of the error's commutator with the term as it is there."""
    start, cone = np.zeros((template.n_wires, 4)), cone_of(template, word)
    for wire, letter in word:
        start[wire] = [other not in ("I", letter) for other in _LETTERS]
    bounds = np.zeros((len(template.site_classes), CODES))
    bounds[cone.sites] = _carry(_steps_of(template), angles, start, True)[cone.sites]
    return bounds


def state_shading(template: Template, angles: np.ndarray) -> np.ndarray:
    """By site and code, a bound on half the trace norm of the error's commutator with the state there.

    An error moves a term by at most twice the product of this and ``term_shading``.
    """
    start = np.tile([float(letter in "XY") for letter in _LETTERS], (template.n_wires, 1))
    return _carry(_steps_of(template), angles, start, False)

"""Measure a projector on many wires by a group of its Pauli words, whose size grows with the shots.

A projector on a bit string is the mean of all products of Z on its wires, with signs. Take only the products of ``k``
parity checks. Their mean is the probability that an outcome passes the same checks as the string does. The checks are
those of an error-correcting code, so no outcome near the string passes them, and about one in ``2 ** k`` of the others
does. What those *false matches* add is judged from the other patterns of checks that no near outcome gives.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord

from .._errors import EXPANDED_WIRES, MAX_PROBABILITY_WIRES
from .decomposition import concrete
from .observables import is_wide_projector, real_coefficients, sentence_of

_EXACT_SHOTS = 1_000_000  # what exact values count as
_OTHER_PATTERNS = 40  # so many show what all but one in twenty stay below


class Expansion(NamedTuple):
    """An observable with wide projectors, as Pauli words.

    Attributes:
        false_matches: rows of coefficients of those words. Their values are a sample of the sentence's errors.
    """

    sentence: PauliSentence
    false_matches: np.ndarray | None


Expanding = Callable[[Any, int | None], Expansion]  # takes an observable, and the shots of its tape


class _Code(NamedTuple):
    """Parity checks on some wires.

    Attributes:
        subsets: for each product of the checks, the wires that it acts on.
        far_signs: for some patterns of checks that only many flips give, the sign of each product.
    """

    subsets: np.ndarray
    far_signs: np.ndarray


@functools.lru_cache(maxsize=16)
def _code(n_wires: int, n_checks: int) -> _Code:
    """Give each wire in turn the pattern of checks that takes the most flips of the earlier wires.

    Flipping a whole run of neighbouring wires is common, as in a GHZ state, so no run may pass the checks unseen.
    """
    rng, patterns = np.random.default_rng(n_wires), np.arange(2**n_checks)
    flips = np.where(patterns == 0, 0, n_wires + 1)
    columns, of_runs = [], np.zeros(1, np.int64)
    for _ in range(n_wires):
        column = np.argmax(flips * ~np.isin(patterns, of_runs) + rng.random(len(patterns)) * (patterns > 0))
        flips = np.minimum(flips, flips[patterns ^ column] + 1)
        of_runs = np.append(of_runs ^ column, 0)
        columns.append(column)
    far = np.argsort(-flips - rng.random(len(patterns)))[: min(_OTHER_PATTERNS, len(patterns) - 1)]
    subsets = np.bitwise_count(patterns[:, None] & np.array(columns)) % 2 == 1
    far_signs = (-1.0) ** np.bitwise_count(far[:, None] & patterns)
    return _Code(subsets, far_signs if n_checks < n_wires else far_signs[:0])


def _most_factors(obs: Any) -> int:
    """The most wide projectors that an observable multiplies together."""
    parts = [obs.base] if isinstance(obs, qml.ops.SProd) else getattr(obs, "operands", ())
    counts = [int(is_wide_projector(obs)), *map(_most_factors, parts)]
    return sum(counts) if isinstance(obs, qml.ops.Prod) else max(counts)


def by_fewest_words(obs: Any, _shots: int | None) -> Expansion:
    """Expand an observable into no more words than a projector has on ``EXPANDED_WIRES`` wires."""
    return by_parity_checks(obs, 1)


def by_parity_checks(obs: Any, shots: float | None) -> Expansion:
    """Expand an observable that will get about so many ``shots``. None stands for exact values.

    There are about as many words as the root of the shots, so that false matches fall as shot noise does.
    """
    n_checks = int(np.ceil(np.log2(shots or _EXACT_SHOTS) / 2))
    n_checks = max(int(np.clip(n_checks, EXPANDED_WIRES, MAX_PROBABILITY_WIRES)) // _most_factors(obs), 1)
    codes: list[_Code] = []

    @functools.cache
    def words_on(wires: Any) -> list[PauliWord]:
        codes.append(code := _code(len(wires), min(n_checks, len(wires))))
        return [PauliWord(dict.fromkeys(itertools.compress(wires, subset), "Z")) for subset in code.subsets]

    def matching(projector: Any, also: int | None = None) -> PauliSentence:
        """The outcomes that pass the string's checks, and ``also`` those of one numbered far pattern."""
        size = len(projector.wires)
        subsets, far_signs = _code(size, min(n_checks, size))
        coefficients = (-1.0) ** (subsets @ np.asarray(projector.data[0], int)) / len(subsets)
        if also is not None and len(far_signs):
            coefficients *= 1 + far_signs[also % len(far_signs)]
        return PauliSentence(zip(words_on(projector.wires), coefficients.tolist()))

    sentence = sentence_of(obs, matching)

    def coefficients_with(also: int | None) -> np.ndarray:
        other = sentence_of(obs, functools.partial(matching, also=also))
        known = concrete(real_coefficients(PauliSentence({word: other[word] for word in sentence}), obs))
        return np.zeros(len(sentence)) if known is None else known

    if not any(len(code.far_signs) for code in codes):
        return Expansion(sentence, None)
    return Expansion(sentence, np.array(list(map(coefficients_with, range(_OTHER_PATTERNS)))) - coefficients_with(None))

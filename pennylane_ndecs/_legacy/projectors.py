"""The words by which journals of format version 4 measured a wide projector. A call is found only by its own words."""

import functools
import itertools
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord

from .._journal import Journal
from .._preprocess import concrete
from .._preprocess.observables import real_coefficients, sentence_of
from .._preprocess.projectors import Expansion

_DRAWS = 128  # of two words each
_FEWEST_WORDS = 128  # that those draws leave once repeats are merged


def _draw(projector: Any, rng: np.random.Generator) -> PauliSentence:
    """Z on a random half of the projector's wires, and on the other half."""
    bits, half = np.asarray(projector.data[0], int), rng.random(len(projector.wires)) < 0.5
    words = ((PauliWord(dict.fromkeys(itertools.compress(projector.wires, each), "Z")), each) for each in (half, ~half))
    return PauliSentence({word: 0.5 * (-1.0) ** bits[each].sum() for word, each in words})


def by_random_draws(obs: Any, _shots: int | None) -> Expansion:
    """A mean over fixed random draws. Each draw's deviation, over the root of their number, is a likely error."""
    draw = functools.partial(_draw, rng=np.random.default_rng(len(obs.wires)))
    draws = [sentence_of(obs, draw) for _ in range(_DRAWS)]
    total = sum(draws, PauliSentence())
    place, table = {word: index for index, word in enumerate(total)}, np.zeros((_DRAWS, len(total)))
    for row, each in zip(table, draws):
        known = concrete(real_coefficients(each, obs))
        row[[place[word] for word in each]] = 0.0 if known is None else known
    mean = PauliSentence({word: value / _DRAWS for word, value in total.items()})
    return Expansion(mean, 2 * (table - table.mean(axis=0)) / np.sqrt(_DRAWS))


def may_hold_one(journal: Journal) -> bool:
    """Whether the part of a journal in that format has a circuit or a plan with enough words for a wide projector."""
    if 4 not in journal.earlier:
        return False
    readings = (journal.readings[key] for key in journal.earlier[4] if key in journal.readings)
    if any(len(means) >= _FEWEST_WORDS for means in readings):
        return True
    plans = (memo["schedule"] for memo in journal.memos.values() if isinstance(memo, dict) and "schedule" in memo)
    is_waiting = not journal.earlier[4] <= journal.readings.keys()
    return is_waiting and any(plan["live"]["shape"][-1] >= _FEWEST_WORDS for plan in plans)

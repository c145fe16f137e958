"""Step 1: the noise as generators, each a Pauli error with a Poisson rate.

Errors that are one string at the front of the circuit, with no rotation between them that they would negate, do the
same to every term. They are merged, so that what a fit cannot tell apart cancels in their summed rate.
"""

from dataclasses import dataclass

import numpy as np

from ..._circuit import Template, Word
from ..._propagation import CODES, anticommutes, anticommuting, by_decay, error_rates, kernel


@kernel
def _first_negated(strings: np.ndarray, starts: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """For each string, the first slot from its start on that it anticommutes with, or the number of slots."""
    slots = starts.copy()
    for row in range(len(strings)):
        while slots[row] < len(axes) and not anticommutes(strings, row, axes, slots[row]):
            slots[row] += 1
    return slots


@dataclass(frozen=True)
class Generators:
    """The distinct errors of a template.

    Attributes:
        members, starts: the numbers of all errors by generator, and where each generator's begin.
        strings: each generator at the front of the circuit.
        final: whether it negates no rotation. It then only damps the words that it flips, and is divided out.
        index: the generator of each error's number.
    """

    members: np.ndarray
    starts: np.ndarray
    strings: np.ndarray
    final: np.ndarray
    index: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        """The error that stands for each generator."""
        return self.members[self.starts]

    def rates(self, template: Template, decays: np.ndarray) -> np.ndarray:
        """Each generator's rate, of either sign, given the decay of each of the template's features."""
        sites, codes = np.divmod(self.members, CODES)
        return np.add.reduceat(error_rates(template, decays)[template.site_classes[sites], codes], self.starts)

    def by_decay(self, template: Template, by_rate: np.ndarray) -> np.ndarray:
        """Derivatives by the decay of each of the template's features, given those by each generator's rate."""
        sites, codes = np.divmod(self.members, CODES)
        places = template.site_classes[sites] * CODES + codes
        by_error = np.bincount(places, by_rate[self.index[self.members]], template.n_features)
        return by_decay(template, by_error.reshape(-1, CODES))

    def least(self, bounds: np.ndarray) -> np.ndarray:
        """Each generator's best bound, given bounds by site and code."""
        return np.minimum.reduceat(bounds.ravel()[self.members], self.starts)

    def final_decay(self, template: Template, word: Word, rates: np.ndarray) -> float:
        """What the final generators take from the logarithm of a word's reading."""
        return 2 * float(rates[self.final] @ anticommuting(self.strings[self.final], template.front(word)[0]))


def _build(template: Template) -> Generators:
    sizes = np.array([4 ** len(wires) for _, wires in template.classes])[template.site_classes]
    sites, codes = np.nonzero((np.arange(CODES) > 0) & (np.arange(CODES) < sizes[:, None]))
    strings = np.zeros((len(sites), 2 * template.width), np.uint64)
    for k in range(4):
        strings[codes >> k & 1 == 1] ^= template.probes[sites[codes >> k & 1 == 1], k]
    slots = _first_negated(strings, template.site_slots[sites], template.generators)
    owners = np.unique(np.column_stack([slots.astype(np.uint64), strings]), axis=0, return_inverse=True)[1].ravel()
    order, index = np.argsort(owners, kind="stable"), np.full(len(sizes) * CODES, -1)
    starts, index[sites * CODES + codes] = np.flatnonzero(np.diff(owners[order], prepend=-1)), owners
    firsts = order[starts]
    return Generators(
        (sites * CODES + codes)[order], starts, strings[firsts], slots[firsts] == len(template.signs), index
    )


def generators_of(template: Template) -> Generators:
    if "generators" not in template.memo:
        template.memo.keep("generators", _build(template))
    return template.memo["generators"]

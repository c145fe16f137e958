"""Which words a compiled circuit can stand for, beyond those that it was compiled for."""

from collections.abc import Sequence

import stim

from .._circuit import Compiled, Word, pauli_string


def _bits(word: Word) -> int:
    return sum(" XZY".index(letter) << 2 * wire for wire, letter in word)


class Translation:
    """A rewritten circuit keeps the values of its words and of their products, and of nothing else.

    Args:
        words: the words for which it was compiled, on the user's ``wires``.
    """

    def __init__(self, compiled: Compiled, words: Sequence[Word], wires: int) -> None:
        self._compiled, self._words, self._wires = compiled, words, wires
        self._basis: dict[int, tuple[int, int]] = {}  # by its top bit: a product's bits, and which words are in it
        for index, word in enumerate(words if compiled.measured is not None else ()):
            bits, factors = self._reduced(_bits(word), 1 << index)
            if bits:
                self._basis[bits.bit_length()] = bits, factors

    def _reduced(self, bits: int, factors: int) -> tuple[int, int]:
        while row := self._basis.get(bits.bit_length()):
            bits, factors = bits ^ row[0], factors ^ row[1]
        return bits, factors

    def of(self, word: Word) -> tuple[Word, int] | None:
        """The word to read on the compiled circuit and the sign between the two, if there is one."""
        compiled = self._compiled
        if compiled.measured is None or compiled.signs is None:
            return compiled.words([word])[0], 1
        left, factors = (0, 1 << self._words.index(word)) if word in self._words else self._reduced(_bits(word), 0)
        if left:
            return None
        asked, read = stim.PauliString(self._wires), stim.PauliString(len(compiled.ansatz.labels))
        for index in (index for index in range(factors.bit_length()) if factors >> index & 1):
            asked *= pauli_string(self._words[index], self._wires)
            read *= compiled.signs[index] * pauli_string(compiled.measured[index], len(read))
        sign = read.sign / asked.sign
        return None if sign.imag else (tuple((w, "_XYZ"[read[w]]) for w in read.pauli_indices()), int(sign.real))

"""The noise sites that a term's paths pass in Clifford circuits and their echoes, and at which angles."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._circuit import (
    PREPARATION,
    QUARTER,
    READOUT,
    RZZ,
    Ansatz,
    Template,
    Word,
    active_wires,
    all_sites,
    as_run,
    echoed,
    idle_length,
    reduced_angles,
)
from ..._propagation import CODES, Cone, cone_of, trace
from ..schedule import Echo, angles_of_turns
from .response import Response

_KEPT_ECHOES = 12  # templates: two for a depth of a series, and for each of its lenders


class SiteAngles(NamedTuple):
    """For each site of a template, the rotation that it belongs to.

    Attributes:
        sizes: as ``shapes_at`` takes them.
        slots, pinned: the rotation's slot, or else -1 and its angle.
        reduced: whether it is an ``RZZ``, whose pulse turns only by its reduced angle.
    """

    sizes: np.ndarray
    slots: np.ndarray
    pinned: np.ndarray
    reduced: np.ndarray

    def at(self, angles: np.ndarray) -> np.ndarray:
        """Each site's angle, for rows of the slots' angles."""
        own = np.where(self.slots < 0, self.pinned, np.insert(angles, 0, 0.0, axis=-1)[..., self.slots + 1])
        return np.where(self.reduced, reduced_angles(own), own) if self.reduced.any() else own


def site_angles(ansatz: Ansatz, template: Template) -> SiteAngles:
    """``template`` is the ansatz's. A site inside a rotation on many wires belongs to that rotation too."""
    if "site angles" in template.memo:
        return template.memo["site angles"]
    kinds, gates = [kind for kind, _ in template.classes], ansatz.gates
    before = np.array([kind.startswith("before") for kind in kinds])[template.site_classes]
    at_gate = np.array([kind not in (READOUT, PREPARATION) and not idle_length(kind) for kind in kinds])
    ends = list(itertools.accumulate(len(as_run(gate)) for gate in gates))
    owners = np.where(at_gate[template.site_classes], np.searchsorted(ends, template.site_positions + before), -1)
    is_slot = np.array([*(gate.is_slot for gate in gates), False])
    sizes = np.array([*(min(len(active_wires(gate)), 2) * bool(gate.axis) for gate in gates), 0], np.int8)
    pinned = QUARTER * np.array([*(gate.turns or 0 for gate in gates), 0])
    slots, reduced = np.where(is_slot, np.cumsum(is_slot) - 1, -1), np.array([*(g.name == RZZ for g in gates), False])
    found = SiteAngles(sizes[owners], slots[owners], pinned[owners], reduced[owners])
    template.memo.keep("site angles", found, sum(part.nbytes for part in found))
    return found


class Exposure(NamedTuple):
    """How often paths show noise features, with an entry for each path, feature and angle.

    Attributes:
        features: their numbers in the whole template.
        sizes: as ``shapes_at`` takes them.
        added: whether it is the pairs of an echo that add these counts.
    """

    rows: np.ndarray
    features: np.ndarray
    counts: np.ndarray
    angles: np.ndarray
    sizes: np.ndarray
    added: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Exposure"]) -> "Exposure":
        return cls(*map(np.concatenate, zip(*parts)))

    def where(self, kept: np.ndarray) -> "Exposure":
        return Exposure(*(part[kept] for part in self))

    def summed(self) -> "Exposure":
        """The same, with one entry for all that differ only in their counts or in the sign of their angle."""
        angles, places = np.unique(np.abs(self.angles), return_inverse=True)
        shape = (self.features.max(initial=0) + 1, len(angles) or 1, 3, 2)
        columns = np.ravel_multi_index((self.features, places, self.sizes, self.added * 1), shape)
        size = (self.rows.max(initial=0) + 1, int(np.prod(shape)))
        table = scipy.sparse.csr_array((self.counts, (self.rows, columns)), size).tocoo()
        table.eliminate_zeros()
        features, places, sizes, added = np.unravel_index(table.col, shape)
        return Exposure(table.row, features, table.data, angles[places], sizes.astype(np.int8), added > 0)

    def kept_by(self, response: Response) -> np.ndarray:
        """The counts that a compiler leaves."""
        return self.counts * ~(self.added & np.where(self.sizes > 0, response.merges, response.cancels))

    def felt(self, response: Response) -> np.ndarray:
        """Those counts times their doses."""
        return self.kept_by(response) * response.doses(self.angles, self.sizes)


def _along(cone: Cone, sites: SiteAngles, codes: np.ndarray, angles: np.ndarray, shares: np.ndarray) -> Exposure:
    """The exposure of paths with these local codes. Their rows' ``angles`` and ``shares`` are by site of the cone."""
    rows, at = np.nonzero(codes * (shares != 0))
    features = cone.classes[cone.noise.classes[at]] * CODES + codes[rows, at]
    return Exposure(rows, features, shares[rows, at], angles[rows, at], sites.sizes[cone.sites[at]], rows < 0)


def _within(sites: SiteAngles, cone: Cone) -> SiteAngles:
    return SiteAngles(*(part[cone.sites] for part in sites))


class _EchoTemplate(NamedTuple):
    """An echo's template, and for each of its classes the plain one that stands for it, and how many times."""

    template: Template
    classes: np.ndarray
    multiples: np.ndarray


@functools.lru_cache(maxsize=_KEPT_ECHOES)
def _echo_template(
    ansatz: Ansatz, gain: int, part: int, plain: tuple[tuple[str, tuple[int, ...]], ...]
) -> _EchoTemplate:
    """A longer wait counts as so many of a plain one, and a gate's inverse as a plain gate on its wire."""
    template, known = Template(*all_sites(echoed(ansatz, gain, part).ansatz)), {each: k for k, each in enumerate(plain)}
    alike = {
        (bool(idle_length(kind)), wires): k for (kind, wires), k in known.items() if kind not in (READOUT, PREPARATION)
    }
    classes = [known.get(each, alike.get((bool(idle_length(each[0])), each[1]), -1)) for each in template.classes]
    lengths = (
        (idle_length(kind) or 1) / (idle_length(plain[k][0]) or 1) for (kind, _), k in zip(template.classes, classes)
    )
    return _EchoTemplate(template, np.array(classes), np.fromiter(lengths, float) * (np.array(classes) >= 0))


def _of_echo(ansatz: Ansatz, template: Template, word: Word, turns: np.ndarray, echo: Echo) -> Exposure:
    """The exposure of one echo in all, by the plain template's features.

    Between the two rotations of a pair, a path is in its other branch by the square of their angle's sine.
    """
    variant = echo.variant_of(ansatz)
    folded, classes, multiples = _echo_template(ansatz, echo.gain, echo.part, tuple(template.classes))
    cone, sites = cone_of(folded, word), site_angles(variant.ansatz, folded)
    branches = np.array([variant.angles(turns, np.full(len(turns), each)) for each in (0, 1)])
    angles = variant.angles(angles_of_turns(turns), echo.angles)
    sines = np.sin(np.insert(angles * (variant.signs < 0), 0, 0.0)[folded.site_slots[cone.sites]]) ** 2
    of_sites = np.tile(_within(sites, cone).at(angles), (2, 1))
    found = _along(cone, sites, trace(cone, branches[:, cone.slots]).codes, of_sites, np.array([1 - sines, sines]))
    owners, codes = np.divmod(found.features, CODES)
    features = classes[owners].clip(min=0) * CODES + codes
    return found._replace(rows=0 * found.rows, features=features, counts=found.counts * multiples[owners])


class ExposedPaths(NamedTuple):
    """A term's paths in some circuits: their exposure, and each one's local code at each site of its cone."""

    exposure: Exposure
    codes: np.ndarray


def paths_of(
    ansatz: Ansatz, template: Template, word: Word, turns: np.ndarray, echoes: Sequence[Echo | None]
) -> ExposedPaths:
    """Trace a term through Clifford circuits, given a row of ``turns`` and any echo for each."""
    cone, sites = cone_of(template, word), site_angles(ansatz, template)
    codes, angles = trace(cone, turns[:, cone.slots]).codes, _within(sites, cone).at(angles_of_turns(turns))
    parts = [plain := _along(cone, sites, codes, angles, np.ones(codes.shape)).summed()]
    for row, echo in ((row, echo) for row, echo in enumerate(echoes) if echo):
        whole, own = _of_echo(ansatz, template, word, turns[row], echo), plain.where(plain.rows == row)
        added = Exposure.joined([whole._replace(rows=whole.rows + row), own._replace(counts=-own.counts)])
        parts.append(added._replace(added=added.rows >= 0).summed())
    return ExposedPaths(Exposure.joined(parts), codes)

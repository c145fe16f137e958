"""What goes into a protocol, and the summary of a target's outputs."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._circuit import Ansatz, Sited, Template, Word, all_sites, digest, group_words, template_of
from .._propagation import Effort, cone_of

NORMAL_95 = 1.96
CLASSICAL = "classical"  # in place of a method, for a value that did not come from the device
TYPICAL_DAMPING = 0.75  # assumed in planning, as on the paper's circuit. It moves shots about, and biases nothing.
# The nodes that step 6 may spend on all terms and targets together, which is a few seconds' work. One graph gets at
# least a few times its pilot, and at most what fits in some 300 MB.
_ALL_NODES, _FEWEST_NODES, _MOST_NODES = 6e7, 1e5, 4e6
_SHARED_GRAPH_WORTH = 4  # a graph that serves all rows of a gradient may take this many times the work


@dataclass(frozen=True)
class Observables:
    """Outputs as functions of the terms' values ``v``: ``weights @ (v, 1) - (centres @ (v, 1)) ** 2``.

    ``centres`` is zero except for variances. A wide projector has too many terms, and only some are measured.
    ``scatter`` then has, by output, rows of weights whose values are a sample of the errors that this could leave.
    """

    weights: scipy.sparse.csr_array
    centres: scipy.sparse.csr_array
    scatter: Mapping[int, scipy.sparse.csr_array] = field(default_factory=dict)

    @functools.cached_property
    def used(self) -> scipy.sparse.csr_array:
        """For each output and term, whether the one depends on the other."""
        return scipy.sparse.csr_array((abs(self.weights) + abs(self.centres))[:, :-1] > 0)

    def sampling_variances(self, terms: np.ndarray) -> np.ndarray:
        """The variance that each output has from the terms that were left out. It matches their 95% quantile."""
        variances = np.zeros(self.count)
        for output, parts in self.scatter.items():
            variances[output] = (np.quantile(np.abs(parts @ np.append(terms, 1.0)), 0.95) / NORMAL_95) ** 2
        return variances

    def of_other_terms(self, onto: scipy.sparse.csr_array) -> "Observables":
        """The same outputs, of terms of which the old ones and the constant are these combinations."""
        return Observables(
            self.weights @ onto, self.centres @ onto, {k: each @ onto for k, each in self.scatter.items()}
        )

    @property
    def count(self) -> int:
        return self.weights.shape[0]

    def __call__(self, terms: np.ndarray) -> np.ndarray:
        extended = np.append(terms, 1.0)
        return self.weights @ extended - (self.centres @ extended) ** 2

    def with_signs(self, signs: np.ndarray) -> "Observables":
        """The same outputs, of terms that are these signs times the old ones."""
        weights, centres, *scatter = (
            scipy.sparse.csr_array(each * np.append(signs, 1))
            for each in (self.weights, self.centres, *self.scatter.values())
        )
        return Observables(weights, centres, dict(zip(self.scatter, scatter)))

    def jacobian(self, terms: np.ndarray) -> scipy.sparse.csc_array:
        """The derivative of each output by each term."""
        slopes = self.weights
        if self.centres.nnz:
            slopes = slopes - self.centres * (2 * (self.centres @ np.append(terms, 1.0)))[:, None]
        return scipy.sparse.csc_array(slopes)[:, :-1]

    def summed_together(self) -> list[np.ndarray]:
        """The sets of terms that one output sums, or a chain of outputs does."""
        joined = scipy.sparse.block_array([[None, self.used.T], [self.used, None]])
        labels = scipy.sparse.csgraph.connected_components(joined, directed=False)[1][: self.used.shape[1]]
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]


class Conventions(NamedTuple):
    """Steps that earlier releases took otherwise. Only the replay of their journals changes these defaults.

    Attributes:
        sites: where noise may act.
        gives_up: whether a sum that is hopeless is left at its first width.
        wide_sums: whether a truncated sum may be wider than a graph.
        proves_zeros: whether a row's quarter turns may prove that it has no path.
        thorough: whether exact readings get more Clifford circuits.
        shares_surveys, shares_depths: whether shifted rows share a survey, and a series' depths their calibration.
        reuses_schedules: whether a kept schedule serves nearby angles.
        key_prefix: keeps their calibrations apart from ours.
        safeguards: whether drift is followed, frames count in pairs, a standard error grows with its interval, and a
            forced method reads the terms that no angle can change.
    """

    sites: Callable[[Ansatz], Sited] = all_sites
    gives_up: bool = True
    wide_sums: bool = True
    proves_zeros: bool = True
    thorough: bool = True
    shares_surveys: bool = True
    shares_depths: bool = True
    reuses_schedules: bool = True
    key_prefix: str = ""
    safeguards: bool = True


class Origins(NamedTuple):
    """The unshifted rows of angles, and for each shifted row, which of them it comes from."""

    angles: np.ndarray
    owners: np.ndarray


@dataclass(frozen=True)
class Experiment:
    """Targets that share an ansatz and a list of Pauli terms.

    Attributes:
        angles: one row for each target.
        importance: for each target and term, how much an error in the term matters. Zero skips it.
        observables: each target's outputs.
        error_bars: whether the outputs need raw values and error bars. Shifted circuits do not.
        seed: names the random stream, which no reading and no thread count can change.
        max_terms: the user's cap on every classical sum.
        unit: the size, in the outputs' units, of an importance of 1.
        origins: for shifted rows that are too many to survey one by one.
        weights: how much each target's error counts, if they pool their budgets. The budget is then their mean.
        sampled: whether the words' values in each shot are wanted, in place of their means.
        label: if its estimates are wanted in full, a name for its call and one for itself, which their errors carry.
        split: a template to use in place of the ansatz's own, whose rotations have classes by their angles.
        reads_constants: whether terms that the circuit's algebra fixes are estimated from the readings too.
        blind: whether intervals ignore any classical value, as they must if they are to be tested against it.
        reads_apart: whether each word is a group of its own, since the device would not read two from the same shots.
    """

    ansatz: Ansatz
    words: tuple[Word, ...]
    angles: np.ndarray
    importance: np.ndarray
    observables: tuple[Observables, ...]
    error_bars: bool
    seed: tuple[int, ...]
    max_terms: int | None = None
    unit: float = 1.0
    origins: Origins | None = None
    weights: np.ndarray | None = None
    sampled: bool = False
    label: tuple[str, str] | None = None
    conventions: Conventions = field(default=Conventions())
    split: Template | None = None
    reads_constants: bool = False
    blind: bool = False
    reads_apart: bool = False

    @functools.cached_property
    def effort(self) -> Effort:
        """What step 6 may spend on one term of one target."""
        graphs = max(int(np.count_nonzero(self.importance)), 1)
        if self.origins is not None:
            graphs = -(-len(self.origins.angles) * len(self.words) // _SHARED_GRAPH_WORTH)
        nodes = int(np.clip(_ALL_NODES / graphs, _FEWEST_NODES, _MOST_NODES))
        return Effort(nodes) if self.conventions.gives_up else Effort(nodes, hopeless=np.inf)

    @property
    def template(self) -> Template:
        return self.split or template_of(self.ansatz, self.max_terms, self.conventions.sites)

    @functools.cached_property
    def groups(self) -> tuple[np.ndarray, ...]:
        return group_words(self.words, self.reads_apart)

    @functools.cached_property
    def variable(self) -> np.ndarray:
        """For each term, whether it is estimated from paths: if an angle can change it, or constants are read."""
        cones = (cone_of(self.template, word) for word in self.words)
        return np.array([cone.reachable if self.reads_constants else cone.constant is None for cone in cones])

    @functools.cached_property
    def constants(self) -> np.ndarray:
        """For each term, its noiseless value if no angle can change it, and otherwise zero."""
        return np.array([cone_of(self.template, word).constant or 0.0 for word in self.words])

    def calibration_key(self, shots: int | None, twirled: bool) -> str:
        """A name that is equal for experiments which can share a calibration, given the ``shots`` of each circuit.

        Pauli frames change the noise, so a calibration that ran without them, or with an earlier kind, does not serve.
        """
        frames = " twirled" if twirled and self.conventions.safeguards else ""
        apart = " apart" * self.reads_apart
        return self.conventions.key_prefix + digest((self.ansatz.digest, self.words, shots)) + frames + apart

    def words_of(self, group: int) -> tuple[Word, ...]:
        return tuple(self.words[term] for term in self.groups[group])

    def rng(self, *stage: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *stage])


class Loadings(NamedTuple):
    """How far one source of error moves each output, in its standard errors.

    ``matrix`` has a row for each output, and a column for each of the source's independent unit effects.
    """

    source: str
    matrix: np.ndarray


class Summary(NamedTuple):
    """One target's outputs, one entry each, under the names that ``Estimate`` gives them.

    Attributes:
        curves: by output and gain: the gain, the reading, its standard error and the fit. NaN where none was made.
        loadings: None if the outputs' covariance is not known.
        methods: the name of the method behind each. Empty for a classical sum.
        baselines: as ``baselines_of`` gives them.
        felt: for each output, a bit for each record of its experiment's fitted noise that it feels.
    """

    value: np.ndarray
    std_error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    raw: np.ndarray
    correction: np.ndarray
    warnings: list[tuple[str, ...]]
    precision_met: np.ndarray | None = None
    coefficients: np.ndarray | None = None
    bias_allowance: np.ndarray | None = None
    curves: np.ndarray | None = None
    loadings: tuple[Loadings, ...] | None = None
    methods: tuple[str, ...] = ()
    baselines: np.ndarray | None = None
    felt: np.ndarray | None = None

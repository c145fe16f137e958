"""The evidence of an estimate: its provenance, fitted noise and baselines, as estimates are split and joined."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

from .._engine import Source
from .._protocols import BASELINES, Summary
from .records import Estimate


def _by_name(table: np.ndarray, shape: tuple[int, ...]) -> dict[str, tuple[Any, Any]]:
    """The baselines that any value has, from a table as in ``Summary``."""
    pairs = zip(BASELINES, np.moveaxis(table, 0, -1).reshape(len(BASELINES), 2, *shape))
    return {name: tuple(pair if shape else pair.tolist()) for name, pair in pairs if np.isfinite(pair).any()}


def evidence_from(summary: Summary, source: Source, part: slice, shape: tuple[int, ...]) -> dict[str, Any]:
    """The fields of the estimate for a ``part`` of a summary's outputs."""
    felt: Any = () if summary.felt is None else summary.felt[part].any(axis=0)
    return {
        "provenance": copy.deepcopy(source.provenance),
        "noise": tuple(itertools.compress(source.noise, felt)),
        "baselines": {} if summary.baselines is None else _by_name(summary.baselines[part], shape),
    }


def _table_of(estimate: Estimate) -> np.ndarray:
    """An estimate's baselines as in ``Summary``. A value that needed no shot is the same by every method."""
    exact = np.where(
        np.ravel(estimate.std_error) == 0, [np.ravel(estimate.value), 0 * np.ravel(estimate.value)], np.nan
    )
    pairs = (np.reshape(estimate.baselines.get(name, exact), (2, -1)) for name in BASELINES)
    return np.moveaxis(np.array(list(pairs)), -1, 0)


def _joint_sources(parts: Sequence[Estimate]) -> dict[str, Any]:
    """Several runs' provenance and noise as one: all their jobs and qubits, and each part's best record."""
    known = [each.provenance for each in parts if each.provenance]
    lists = {key: list(dict.fromkeys(x for each in known for x in each[key])) for key in ("job_ids", "qubits")}
    records = dict[tuple[str, tuple[Any, ...], str], Any]()
    for record in (record for each in parts for record in each.noise):
        part = (record.kind, record.qubits, record.gate)
        records[part] = min(records.get(part, record), record, key=lambda each: each.std_error)
    return {"provenance": {**known[0], **lists} if known else {}, "noise": tuple(records.values())}


def _offered(table: np.ndarray, parts: Sequence[Estimate], shape: tuple[int, ...]) -> dict[str, tuple[Any, Any]]:
    return {name: pair for name, pair in _by_name(table, shape).items() if any(name in e.baselines for e in parts)}


def stacked_evidence(members: Sequence[Estimate]) -> dict[str, Any]:
    """The fields of the estimate of a broadcast."""
    table, shape = np.concatenate(list(map(_table_of, members))), (len(members), *np.shape(members[0].value))
    return {**_joint_sources(members), "baselines": _offered(table, members, shape)}


def combined_evidence(leaves: Sequence[Estimate], value: np.ndarray, slopes: np.ndarray) -> dict[str, Any]:
    """The fields of a function of the ``leaves``, given the ``slopes`` of its values by all of theirs."""
    starts = np.cumsum([np.size(leaf.value) for leaf in leaves])[:-1]
    felt = [leaf for leaf, own in zip(leaves, np.split(slopes, starts, axis=1)) if own.any()]
    table = np.concatenate(list(map(_table_of, leaves)))
    moves = table[..., 0] - np.concatenate([np.ravel(leaf.value) for leaf in leaves])[:, None]
    parts = value.reshape(-1, 1) + slopes @ np.nan_to_num(moves), np.abs(slopes) @ np.nan_to_num(table[..., 1])
    joint = np.where(((slopes != 0) @ np.isnan(moves))[..., None], np.nan, np.stack(parts, axis=-1))
    return {**_joint_sources(felt or leaves), "baselines": _offered(joint, felt, value.shape)}


def with_measurements(nested: Any, measurements: Sequence[Any]) -> Any:
    """Estimates whose provenance names their measurement, or names all if a transform has mixed them."""
    leaves, structure = qml.pytrees.flatten(nested, is_leaf=lambda leaf: isinstance(leaf, Estimate))
    if not any(getattr(leaf, "provenance", None) for leaf in leaves):
        return nested
    names = [" ".join(repr(each).split()) for each in measurements]
    names = [", ".join(names)] if len(leaves) % len(names) else names

    def named(leaf: Estimate, name: str) -> Estimate:
        return replace(leaf, provenance={**leaf.provenance, "measurement": name}) if leaf.provenance else leaf

    return qml.pytrees.unflatten(list(map(named, leaves, itertools.cycle(names))), structure)

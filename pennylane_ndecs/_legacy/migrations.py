"""Bring the plans and results in journals of format versions 2 and 3 up to the present schema, as they are read."""

from typing import Any

import numpy as np

from .._journal import decoded, encoded
from .._methods.extrapolation.folds import shares_among

_CHECKED_IN_VERSION_2 = [1, 2]  # both halves of gain 2


def _round(version: int, fields: dict[str, Any]) -> dict[str, Any]:
    """The folds under which its Clifford circuits checked the gain followed from its rows."""
    folds = [share.fold for share in shares_among(decoded(row).key.variant for row in fields["rows"])]
    return {**fields, "checked_variants": _CHECKED_IN_VERSION_2 if version == 2 else folds}


def _schedule(_version: int, fields: dict[str, Any]) -> dict[str, Any]:
    """A mask told the extrapolated terms from the others."""
    hard = decoded(fields.pop("extrapolated"))
    methods = encoded(np.where(hard, "extrapolation", "paths"))
    return {**fields, "methods": methods, "fallback": "extrapolation" if hard.any() else ""}


def _summary(_version: int, fields: dict[str, Any]) -> dict[str, Any]:
    """An output's method showed only in which fields it had."""
    curves, otherwise = decoded(fields["curves"]), "paths" if fields["coefficients"] is None else "paper"
    hard = [False] * len(fields["warnings"]) if curves is None else ~np.isnan(curves).all(axis=(1, 2))
    return {**fields, "methods": ["extrapolation" if each else otherwise for each in hard]}


_RECORDS = {"round": _round, "schedule": _schedule, "summary": _summary}


def migrated(version: int, data: Any) -> Any:
    """A line of a journal, or any part of one, in the present format."""
    if version > 3:
        return data  # later versions only added records and fields
    if isinstance(data, list):
        return [migrated(version, each) for each in data] if data and isinstance(data[0], dict) else data
    if not isinstance(data, dict):
        return data
    parts = {name: migrated(version, part) for name, part in data.items()}
    return {name: _RECORDS[name](version, part) if name in _RECORDS else part for name, part in parts.items()}

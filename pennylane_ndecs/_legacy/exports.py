"""Bring an exported estimate of format version 1 up to the present format."""

from typing import Any


def migrated_export(data: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no evidence."""
    return {**data, "provenance": {}, "noise": [], "baselines": {}} if data["version"] == 1 else data

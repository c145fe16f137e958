"""Bring an exported estimate of an earlier format version up to the present one."""

from typing import Any


def migrated_export(data: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no evidence, and the noise records of version 2 named no gate."""
    if data["version"] == 1:
        return {**data, "provenance": {}, "noise": [], "baselines": {}}
    if data["version"] == 2 and isinstance(data["noise"], list):
        return {**data, "noise": [{**record, "gate": ""} for record in data["noise"]]}
    return data

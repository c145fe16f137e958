"""Open estimators that release 57df38e pickled, as in a saved torch model.

Such a pickle names classes of its engine that are gone. Stand-ins take their fields in, and a new engine is built from
its options, its seed and what it had spent. It calibrates anew.
"""

import sys
import types
from typing import Any

from .._engine import Engine
from .._protocols import Options

_NAMES = {
    "_engine": "options.Options planner.Planner register.Register register._relabelled "
    "store.KeptCalibration store._nbytes",
    "_protocols": "experiment.Settings schedule.KeptPlan",
    "_template": "gates.Layout",
}


class _StandIn:
    def __new__(cls, *_fields: Any) -> "_StandIn":
        return super().__new__(cls)


for _path in (f"pennylane_ndecs.{package}.{name}" for package, names in _NAMES.items() for name in names.split()):
    _module, _, _name = _path.rpartition(".")
    setattr(sys.modules.setdefault(_module, types.ModuleType(_module)), _name, _StandIn)


def setup_of(old: Any) -> tuple[Options, int]:
    """The options and the entropy of such an engine."""
    return Options.among(vars(old.options)), old._register.planner._entropy


def carry_over(old: Any, new: Engine) -> None:
    new.meter.spent = old._register.meter.spent
    new.log.finished.update(old._register.finished)

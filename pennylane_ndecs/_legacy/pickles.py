"""Open estimators that releases 57df38e and 1897d49 pickled, as in a saved torch model.

A new engine is built from the old one's options, its seed and what it had spent. The earlier of the two releases
names classes that are gone. Stand-ins take their fields in, and its estimator calibrates anew.
"""

import sys
import types
from typing import Any

from .._engine import Engine
from .._journal import Journal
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


def setup_of(old: Any) -> tuple[Options, int, Journal | None]:
    """The options, the entropy and any open journal of such an engine."""
    if hasattr(old, "setup"):
        return Options.among(vars(old.setup.options)), old.setup.entropy, old.log.journal
    return Options.among(vars(old.options)), old._register.planner._entropy, None


def carry_over(old: Any, new: Engine) -> None:
    meter, log = (old.meter, old.log) if hasattr(old, "setup") else (old._register.meter, old._register)
    new.meter.spent = meter.spent
    new.meter.seconds = getattr(meter, "seconds", 0.0)
    new.log.finished.update(log.finished)
    if hasattr(old, "setup"):
        new._calibrations = old._calibrations

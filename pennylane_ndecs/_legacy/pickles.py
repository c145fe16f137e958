"""Open estimators that release 57df38e pickled, as in a saved torch model.

Such a pickle names classes of its engine that are gone. Stand-ins take their fields in, and a new engine is built from
its options, its seed and what it had spent. It calibrates anew.
"""

import importlib
import sys
import types
from typing import Any

from .._engine import Engine
from .._protocols import Options

_GONE = {
    "_engine.options": ("Options",),
    "_engine.planner": ("Planner",),
    "_engine.register": ("Register", "_relabelled"),
}
_MOVED_OUT = {
    "_engine.store": ("KeptCalibration", "_nbytes"),
    "_protocols.experiment": ("Settings",),
    "_protocols.schedule": ("KeptPlan",),
    "_template.gates": ("Layout",),
}


class _StandIn:
    def __new__(cls, *_fields: Any) -> "_StandIn":
        return super().__new__(cls)


for _path, _names in (_GONE | _MOVED_OUT).items():
    _name = f"{__name__.partition('.')[0]}.{_path}"
    _module = (
        sys.modules.setdefault(_name, types.ModuleType(_name)) if _path in _GONE else importlib.import_module(_name)
    )
    vars(_module).update(dict.fromkeys(_names, _StandIn))


def setup_of(old: Any) -> tuple[Options, int]:
    """The options and the entropy of such an engine."""
    return Options.among(vars(old.options)), old._register.planner._entropy


def carry_over(old: Any, new: Engine) -> None:
    new.meter.spent = old._register.meter.spent
    new.log.finished.update(old._register.finished)

"""The names in pickles of earlier releases, and where each is found today.

A pickle names a class by its module. Importing this file lets Python import the modules that have since moved or gone.
Add to the table whenever a class that a release could pickle is moved, renamed or deleted.
"""

import functools
import importlib
import importlib.abc
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "pennylane_ndecs."
# A subpackage, module or class, and its name today. None means that it is gone. The longest matching entry applies.
OLD_NAMES = {
    "_engine.options": None,
    "_engine.planner": None,
    "_engine.register": None,
    "_engine.store.KeptCalibration": None,
    "_engine.store._nbytes": None,
    "_front": "results",
    "_front.comparison": "workflow.comparison",
    "_front.device": "devices.base",
    "_front.emulator": "devices.emulator",
    "_front.estimator": "devices.estimator",
    "_front.reports": "workflow.reports",
    "_front.results": "results.records",
    "_front.submission": "workflow.submission",
    "_front.transform": "transform",
    "_lowering": "_preprocess",
    "_paths": "_propagation",
    "_protocols.experiment.Settings": None,
    "_protocols.schedule.KeptPlan": None,
    "_runners": "_backends",
    "_template": "_circuit",
    "_template.gates.Layout": None,
}


class _StandIn:
    """Takes the fields of an object whose class is gone."""

    def __new__(cls, *_fields: Any) -> "_StandIn":
        return super().__new__(cls)


def _entry_for(path: str) -> str | None:
    """The longest entry of the table that a full dotted name starts with."""
    matching = [old for old in OLD_NAMES if f"{path}.".startswith(f"{_PACKAGE}{old}.")]
    return max(matching, key=len, default=None)


def _found_today(module: str, name: str) -> Any:
    """The class or function that an earlier release had under this name."""
    path = f"{module}.{name}"
    entry = _entry_for(path)
    if entry is None or name.startswith("__"):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    replacement = OLD_NAMES[entry]
    if replacement is None:
        return _StandIn
    new_module, _, new_name = path.replace(_PACKAGE + entry, _PACKAGE + replacement).rpartition(".")
    return getattr(importlib.import_module(new_module), new_name)


def _serve_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = functools.partial(_found_today, module.__name__)


class _OldModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a module that has moved or gone as an empty one, which looks its names up in the table."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if _entry_for(fullname) else None

    def exec_module(self, module: ModuleType) -> None:
        _serve_old_names(module)


sys.meta_path.append(_OldModules())
for _old in OLD_NAMES:  # a module that still exists may have lost a class
    if _module := sys.modules.get(_PACKAGE + _old.rpartition(".")[0]):
        _serve_old_names(_module)

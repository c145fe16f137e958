"""Open devices that releases 57df38e and 1897d49 pickled, as in a saved torch model.

Those releases pickled a device's whole state, with many private classes, which ``old_names.py`` finds. The functions
below turn that state into the record that a device pickles as today. An estimator of 57df38e calibrates anew.
"""

from typing import Any

from .._engine import History
from .._journal import encoded


def _device_record(state: dict[str, Any]) -> dict[str, Any]:
    return {"format": 1, "wires": state["_wires"], "shots": state["_shots"], "tracker": state["tracker"]}


def emulator_record(state: dict[str, Any]) -> dict[str, Any]:
    """The record of a pickled emulator, whichever release pickled it."""
    if "format" in state:
        return state
    return {**_device_record(state), "noise": state["_emulation"].noise, "rng": state["_rng"]}


def estimator_record(state: dict[str, Any]) -> dict[str, Any]:
    """The record of a pickled estimator, whichever release pickled it."""
    if "format" in state:
        return state
    engine = state["_engine"]
    if hasattr(engine, "setup"):  # 1897d49
        options, entropy = vars(engine.setup.options), engine.setup.entropy
        journal = engine.log.journal  # it was pickled with its readings, which its file may no longer have
        calibrations = {key: encoded(calibration) for key, calibration in engine._calibrations.items()}
        history = History(shots=engine.meter.spent, seconds=0.0, calls=engine.log.finished, calibrations=calibrations)
    else:  # 57df38e
        register, journal = engine._register, None
        options, entropy = vars(engine.options), register.planner._entropy
        history = History(shots=register.meter.spent, seconds=0.0, calls=register.finished, calibrations={})
    return {
        **_device_record(state),
        "noisy_device": state["_noisy_device"],
        "options": options,
        "entropy": entropy,
        "history": history,
        "open_journal": journal,
    }

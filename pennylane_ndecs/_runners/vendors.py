"""What is known of other vendors' plugins: the settings under which their services run circuits as they were sent."""

from typing import Any

from .._errors import Refusal
from .._upstream import is_verbatim

IONQ, BRAKET = "IonQ", "Braket"
# How each plugin's modules and device names begin. Braket's local simulators compile nothing.
_MODULES, _NAMES = {"pennylane_ionq": IONQ, "braket.pennylane_plugin": BRAKET}, {"ionq": IONQ, "braket": BRAKET}
_IONQ_COMPILES = (
    "IonQ's compiler merges and cancels gates, and does so otherwise in Clifford circuits than in the target. "
    "Give the device compilation={'opt': 0}."
)
_IONQ_DEBIASES = (
    "IonQ debiases circuits from 500 shots on, so that circuits on either side of that get different noise. "
    "Give the device error_mitigation={'debiasing': False}."
)
_IONQ_NATIVE = (
    "IonQ's gateset='native' takes none of the rotations and Clifford gates that the estimator sends. "
    "Use gateset='qis' with compilation={'opt': 0}."
)
_BRAKET_COMPILES = (
    "Braket's compiler optimises and remaps each circuit anew, so Clifford circuits need not get the target's noise. "
    "Give the device verbatim=True, and write the circuit in its native gates."
)


def _own(device: Any) -> Any:
    return getattr(device, "target_device", device)


def vendor_of(device: Any) -> str | None:
    """Whose plugin a device is from, if that is one of those known here."""
    own = _own(device)
    modules = (
        vendor for kind in type(own).__mro__ for start, vendor in _MODULES.items() if kind.__module__.startswith(start)
    )
    name = str(getattr(own, "short_name", None) or getattr(own, "name", ""))
    return None if ".local" in name else next(modules, _NAMES.get(name.partition(".")[0]))


def _of_ionq(own: Any) -> list[str]:
    if getattr(own, "gateset", None) == "native":
        raise Refusal(_IONQ_NATIVE)
    compiles = (getattr(own, "compilation", None) or {}).get("opt") != 0
    debiases = (getattr(own, "error_mitigation", None) or {}).get("debiasing", True)
    return [_IONQ_COMPILES] * compiles + [_IONQ_DEBIASES] * bool(
        debiases and getattr(own, "target", None) != "simulator"
    )


def cautions_for(device: Any) -> list[str]:
    """What the user must be told of a vendor's settings. One under which nothing could run is refused."""
    vendor, own = vendor_of(device), _own(device)
    return _of_ionq(own) if vendor == IONQ else [_BRAKET_COMPILES] * (vendor == BRAKET and not is_verbatim(own))

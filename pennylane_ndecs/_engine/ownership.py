"""Keep a journal from giving one device's readings for another device of the same unknown class.

An attribute that differs could be a setting, or only a session's id. Measuring anew might pay twice and replaying might
give a wrong value, so the user is asked.
"""

from .._backends import Identity
from .._errors import Refusal
from .._journal import Notes
from .setup import Setup

_KEY = "device"
_MOST_NAMED = 4


def differences(notes: Notes, setup: Setup, device: Identity) -> list[str]:
    """The attributes in which the device differs from the one that began a call. None under ``same_device``."""
    if setup.options.same_device or (name := notes.get(_KEY)) is None:
        return []
    then, now = notes.shared(name), device.attributes
    return sorted(attribute for attribute in {*then, *now} if then.get(attribute) != now.get(attribute))


def claim(notes: Notes, setup: Setup, device: Identity) -> None:
    """Note whose call this is, or refuse if it is another device's."""
    if differing := differences(notes, setup, device):
        raise Refusal(
            "The journal holds this call from a noisy device of the same class with other attributes: "
            f"{', '.join(differing[:_MOST_NAMED])}. Nothing was run. If this is another device, give it a journal of "
            "its own. If it is the same one, set same_device=True."
        )
    if device.attributes:
        notes.recall(_KEY, lambda: notes.share(dict(sorted(device.attributes.items()))))

"""The package's own warning and error, and the limits past which input is refused."""

from pennylane.exceptions import DeviceError

MAX_WIRES = 2_000
MAX_ROTATIONS = 100_000
MAX_GATES = 300_000
MAX_TERMS = 20_000
MAX_MATRIX_WIRES = 7
MAX_SPARSE_WIRES = 14
MAX_PROBABILITY_WIRES = 12
EXPANDED_WIRES = 8  # up to so many, a projector becomes all of its Pauli words, and so do a sampling device's probs

SPLIT = "Split the problem into smaller circuits."


class EstimateWarning(UserWarning):
    """An estimate deserves less trust than usual. The same text is in ``Estimate.warnings``."""


class Refusal(DeviceError, ValueError):
    """The error for a value that makes the job impossible. Either base's ``except`` clause catches it."""


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse ``count`` of ``what`` if that is more than ``limit``."""
    if count > limit:
        raise Refusal(f"The limit of {limit:,} {what} is exceeded. {remedy}")


class JournalUnwritable(Refusal, OSError):
    """The disk would not take what the journal must keep."""

"""The package's own warning and error, and the limits past which input is refused."""

from pennylane.exceptions import DeviceError

MAX_WIRES = 2_000
MAX_ROTATIONS = 100_000
MAX_GATES = 300_000
MAX_TERMS = 20_000
MAX_MATRIX_WIRES = 7
MAX_SPARSE_WIRES = 14
MAX_PROBABILITY_WIRES = 12
MAX_OUTCOME_WIRES = 24  # of a result with an entry for every outcome; ``probs`` then takes 130 MB
MAX_LISTED_OUTCOME_WIRES = 20  # the same for ``counts``, whose entries are strings in a dictionary
MAX_SAMPLED_BITS = 1_000_000_000  # shots times wires
MAX_TWIRLS = 500_000
MAX_CALIBRATION_CIRCUITS = 10_000  # Clifford circuits or insertion patterns in one basis
MAX_CIRCUITS = 2_000_000
MAX_BOUND_ANGLES = 500_000_000  # 4 GB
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

"""The shots that one experiment may take, beside the user's options and the device's traits."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from .._circuit import DeviceTraits
from .._errors import Refusal
from .options import Options

DEFAULT_BUDGET = 100_000  # on a device that has no exact values
PRECISION_BUDGET = 10_000_000  # when only a precision is given
_EXTREME_PRECISION = 1e100  # beyond it or its inverse, a ratio of variances leaves the range of a float
_WORSE_NOISE = 2.5
_ANY_SHOTS = 2**40  # more than any budget, and small enough to be multiplied by a number of circuits


@dataclass(frozen=True)
class Settings:
    """The shots of one experiment. With neither ``budget`` nor ``shots``, the device gives exact values.

    Attributes:
        budget, shots: the shots for each target, or for each device circuit.
        twirls: the Pauli frames of each circuit, which a small budget may lower from the device's default.
        gradient_rows: if ``budget`` is an even share of a ``gradient_budget``, among how many targets.
        calibration_part: the share of the usual calibration to run, in a series whose other depths lend theirs.
        lone_copies: with two frames or one, the most copies of a target that would run once if it were not twirled.
        raised_reports: the factor by which a cautious forecast has multiplied the backend's reported errors.
    """

    options: Options = field(default=Options(), compare=False)
    device: DeviceTraits = field(default=DeviceTraits(), compare=False)
    budget: int | None = None
    shots: int | None = None
    twirls: int = 0
    gradient_rows: int = 0
    calibration_part: float = 1.0
    lone_copies: int = 16
    raised_reports: float = 1.0

    @property
    def executor(self) -> Executor | None:
        return self.options.executor

    @property
    def twirled(self) -> bool:
        return self.twirls > 0 or self.device.randomizes

    @property
    def spares_circuits(self) -> bool:
        """Whether twirling and probing must stay within twice the circuits, since each has a fee."""
        return self.device.charges_by_circuit and self.options.twirls is None and self.twirls > 0

    @property
    def shot_range(self) -> tuple[int, int] | None:
        """The least and the most shots of one circuit in whole steps, or None if shots may be shared out freely."""
        if not (self.options.shot_range or self.device.shot_range or self.device.likes_equal_shots):
            return None
        least, most = self.options.shot_range or self.device.shot_range or (1, _ANY_SHOTS)
        step = self.device.shot_step
        return -(-least // step) * step, most // step * step

    def with_worse_reports(self) -> "Settings":
        """The settings as if the backend reported 2.5 times its errors, since real noise is usually higher."""
        if (reported := self.device.reported) is None:
            return self
        device = self.device._replace(reported=lambda *site: _WORSE_NOISE * reported(*site))
        return replace(self, device=device, raised_reports=_WORSE_NOISE)

    @property
    def frames(self) -> int:
        return max(1, self.twirls)


def settings_for(options: Options, device: DeviceTraits, shots: int | None, exact: bool, shifted_rows: int) -> Settings:
    """The settings for tapes with these shots, on a device that has ``exact`` values or not.

    ``shifted_rows`` are those of the whole call, which share a ``gradient_budget``.
    """
    budget, precision, for_gradient = options.shot_budget, options.precision, options.gradient_budget
    if precision and not 1 / _EXTREME_PRECISION <= precision <= _EXTREME_PRECISION:
        raise ValueError(
            f"precision={precision} is out of range: it must be from {1 / _EXTREME_PRECISION} to {_EXTREME_PRECISION}."
        )
    if shots and (budget or precision):
        raise ValueError(
            f"Both shots={shots} and {'shot_budget' if budget else 'precision'} are set. "
            "Shots on the QNode fix the shots of every device circuit, so set only one of them."
        )
    least, most = Settings(options, device).shot_range or (0, 0)
    if least > most:
        raise Refusal(
            f"shot_range={options.shot_range} holds no multiple of the device's step of {device.shot_step} shots."
        )
    if shots and -(-shots // device.shot_step) * device.shot_step < least:
        raise Refusal(f"shots={shots} is less than shot_range={options.shot_range or device.shot_range} allows.")
    if shots:
        return Settings(options, device, None, -(-shots // device.shot_step) * device.shot_step, device.twirls)
    if for_gradient and shifted_rows and (share := for_gradient // shifted_rows) <= (budget or share):
        return Settings(options, device, share, None, device.twirls, shifted_rows)
    default = (
        PRECISION_BUDGET
        if precision
        else None
        if exact and not (for_gradient or options.shot_range)
        else DEFAULT_BUDGET
    )
    return Settings(options, device, budget or default, None, device.twirls)

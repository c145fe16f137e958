"""Try a request to a device or a service again, after the kinds of fault that pass."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import tenacity

from .base import ATTEMPTS

T = TypeVar("T")

DROPPED = (ConnectionError, TimeoutError)
# A job may have queued for hours, so an outage is waited out for as long. Pauses double from the first to the longest.
PATIENCE_SECONDS = 6 * 3600
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
POLLS = (0.1, 10.0)  # seconds between looks at a job, at first and at most


def pauses(first: float = _FIRST_PAUSE, longest: float = _LONGEST_PAUSE) -> Iterator[float]:
    while True:
        yield first
        first = min(2 * first, longest)


def with_retries(action: Callable[[], T], passing: tuple[type[BaseException], ...] = DROPPED) -> T:
    """Make a few attempts at something that may be billed each time."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(passing),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=tenacity.wait_exponential(_FIRST_PAUSE, exp_base=4),
        reraise=True,
    )
    return retrying(action)


def through_outage(
    request: Callable[[], T], is_outage: Callable[[BaseException], bool], show: Callable[[str], None] = lambda _: None
) -> T:
    """Make a free request until it gets through. ``show`` is told of each wait."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_outage),
        stop=lambda state: state.idle_for >= PATIENCE_SECONDS,
        wait=tenacity.wait_exponential(_FIRST_PAUSE, _LONGEST_PAUSE),
        before_sleep=lambda state: show(f"the service has not answered for {state.seconds_since_start:.0f} s"),
        reraise=True,
    )
    return retrying(request)

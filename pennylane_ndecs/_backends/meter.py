"""Count what a device has been sent, against the user's limits."""

from .._errors import Refusal
from .base import Quote

_REMEDY = "Lower its budget, or make a device with a higher limit."


class Meter:
    """Counts every shot and second that may have been billed.

    Attributes:
        limit, time_limit: the user's ``shot_limit`` and ``time_limit``.
        spent, seconds: the shots and the forecast processor time so far.
    """

    def __init__(self, limit: int | None, time_limit: float | None = None) -> None:
        self.limit, self.time_limit = limit, time_limit
        self.spent, self.seconds = 0, 0.0
        self._unreported = Quote(0, 0)

    def objection(self, quote: Quote, subject: str = "This call") -> str | None:
        """Why so much more may not be spent, if it may not."""
        if self.limit is not None and quote.shots > (shots_left := self.limit - self.spent):
            return (
                f"{subject} could take {quote.shots:,} shots, and {shots_left:,} are left of "
                f"shot_limit={self.limit}. {_REMEDY}"
            )
        if self.time_limit is not None and (quote.seconds or 0) > (seconds_left := self.time_limit - self.seconds):
            return (
                f"{subject} could take {quote.seconds:,.1f} seconds of processor time, and {seconds_left:,.1f} are "
                f"left of time_limit={self.time_limit:g}. {_REMEDY}"
            )
        return None

    def check(self, quote: Quote) -> None:
        if objection := self.objection(quote):
            raise Refusal(objection)

    def charge(self, quote: Quote) -> None:
        self.check(quote)
        self.spent += quote.shots
        self.seconds += quote.seconds or 0
        self._unreported = self._unreported.plus(quote)

    def report(self) -> Quote:
        """What has been charged since the last report."""
        found, self._unreported = self._unreported, Quote(0, 0)
        return found

"""Count the shots that a device has been sent, against the user's limit."""

from .._errors import Refusal


class Meter:
    def __init__(self, limit: int | None) -> None:
        self.limit, self.spent = limit, 0

    def objection(self, shots: int) -> str | None:
        """Why so many more may not be spent, if they may not."""
        if self.limit is None or self.spent + shots <= self.limit:
            return None
        return (
            f"This call could take {shots:,} shots, and {self.limit - self.spent:,} are left of "
            f"shot_limit={self.limit}. Lower its budget, or make a device with a higher limit."
        )

    def check(self, shots: int) -> None:
        if objection := self.objection(shots):
            raise Refusal(objection)

    def charge(self, shots: int) -> None:
        self.check(shots)
        self.spent += shots

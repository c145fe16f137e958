"""A first round of a few Clifford circuits, which sets the rates of the insertions where nothing else can."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..._circuit import CircuitTable, Readings
from ..._protocols import INSERTED, Calibration, Forecast, LentCliffords, Procedure, Round, Schedule, Taken
from ..._protocols.rounds import Rounds, with_means
from ..._protocols.schedule import Placed, in_order_of, placed_clifford, tables_of, with_insertions
from .forecast import objection
from .rates import assumed_guess, guess_of

_GAVE_UP = (
    " A pilot showed that, so the circuits with insertions did not run, and the value rests on the plain circuit."
)


@dataclass(frozen=True)
class Pilot(Procedure):
    """Runs before ``rounds``, whose insertions are still to be drawn. Its readings never weigh a target's.

    They come from another job, and the noise may since have drifted.
    """

    rounds: Rounds

    @property
    def _rows(self) -> list[Placed]:
        experiment, frames = self.rounds.experiment, self.rounds.settings.frames
        return [placed_clifford(experiment, each, frames) for each in self.rounds.schedule.pilot]

    @property
    def tables(self) -> list[CircuitTable]:
        return tables_of(self._rows)

    @property
    def following(self) -> list[CircuitTable]:
        return [*self.rounds.tables, *self.rounds.following]

    @property
    def most_shots(self) -> int:
        of_rounds, planned = self.rounds.most_shots, sum(table.shots for table in self.following)
        return max(of_rounds, planned + super().most_shots)

    @property
    def expected(self) -> Calibration:
        return self.rounds.expected

    def forecast(self) -> Forecast:
        return self.rounds.forecast()

    def _schedule(self, calibration: Calibration) -> Schedule:
        """The schedule with its insertions, or with its plain rows alone if the budget cannot afford them."""
        experiment, settings, schedule = self.rounds.experiment, self.rounds.settings, self.rounds.schedule
        guess = guess_of(experiment, settings, schedule.live, calibration) or assumed_guess(
            experiment, settings, schedule.live
        )
        outlay, reason = objection(experiment, settings, schedule.live, guess)
        if reason:
            plain = tuple(row for row in schedule.first.rows if row.key.variant != INSERTED)
            return schedule._replace(first=Round(plain), cautions=(reason + _GAVE_UP,))
        schedule = schedule._replace(insertion_rates=outlay.rates)
        return schedule._replace(first=with_insertions(experiment, schedule, schedule.first, 0))

    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> Procedure:
        rounds = self.rounds
        calibration = Calibration(with_means(rounds.schedule.pilot, in_order_of(self._rows, readings)), joint=True)
        schedule = rounds.decisions.recall(f"{rounds.prefix} after the pilot", lambda: self._schedule(calibration))
        taken = Taken(schedule.patterns, insertion_rates=schedule.insertion_rates)
        rounds = replace(rounds, schedule=schedule, circuits=schedule.first, taken=taken)
        if not schedule.insertion_rates:  # no further round may follow, whatever the precision
            return replace(rounds, calibration=calibration, spent=rounds.spent + (rounds.settings.budget or 0))
        spent = rounds.spent + sum(each.shots for each in schedule.pilot) / len(rounds.spent)
        return replace(rounds, spent=spent, circuits_run=sum(each.row.copies for each in self._rows))

"""Each robot keeps to its own loop of the team's patrol, by the clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError
from fieldfleet.estimators import Belief
from fieldfleet.geo import Area
from fieldfleet.messages import Teammate
from fieldfleet.planners.base import Planner, Situation
from fieldfleet.planners.itinerary import Itinerary, timed
from fieldfleet.planners.periodic.forecast import speed_warnings
from fieldfleet.planners.periodic.layout import lay_cells, shortest_step
from fieldfleet.planners.periodic.schedule import Method, Schedule, derive_schedule
from fieldfleet.settings import setting
from fieldfleet.settings.units import readable


class PeriodicPlanner(Planner):
    """Drives a closed patrol that keeps the periodic Kalman filter's steady-state error low. See `patrol.Cost`."""

    @dataclass(frozen=True)
    class Settings:
        method: Method = setting(
            "least_error", "How the loops are found. `observability` is quicker to plan, and leaves more error."
        )
        period: float | None = setting(
            None, "The time after which the patrol repeats. Default: enough to go round the area.", unit="time", above=0
        )

    needs = frozenset({"dynamics"})
    scatters = True
    divides_by_starts = True
    _schedule: Schedule | None = None
    _making_for = 0  # the step at whose cell it is next due

    @classmethod
    def complete(cls, settings: Settings, area: Area, team: Sequence[Teammate]) -> Settings:
        ground = lay_cells(area, tuple(team))
        if len(ground.cells) < len(team):
            raise InputError(
                f"the area has room for {len(ground.cells)} robots to wait apart, not {len(team)}. "
                "Lower fleet.count or fleet.separation."
            )
        if settings.period and settings.period < 1.999 * (step := shortest_step(ground, team)):
            raise InputError(
                f"period must be at least two steps of the patrol, and at this speed and reading rate a step takes "
                f"{readable(step, 'time')}. Lengthen it, or leave it out."
            )
        return settings

    @classmethod
    def notes(
        cls, settings: Settings, area: Area, team: Sequence[Teammate], prior: Callable[[], Belief], duration: float
    ) -> list[str]:
        return speed_warnings(area, team, prior(), duration)

    def schedule(self, situation: Situation) -> Schedule:
        if self._schedule is None:
            settings = self.settings
            self._schedule = derive_schedule(
                situation.area, situation.team, situation.belief, situation.duration, settings.method, settings.period
            )
        return self._schedule

    def plan(self, situation: Situation) -> Array | None:
        schedule = self.schedule(situation)
        speed = situation.me.speed
        is_early = situation.time < (self._making_for - 1e-4) * schedule.step
        if not (is_early and situation.arrived):
            # From wherever it is, so the same rule serves a start, a restart and the end of a detour.
            self._making_for = schedule.join(situation.area, situation.index, speed, situation.position, situation.time)
        self.arrive_in = self._making_for * schedule.step - situation.time
        self.stride = speed * (self.arrive_in - 1e-5 * schedule.step)
        return None if is_early and situation.arrived else schedule.place(situation.index, self._making_for)

    def itinerary(self, situation: Situation) -> Itinerary:
        schedule = self.schedule(situation)
        area = situation.area
        robot = situation.index
        first = schedule.join(area, robot, situation.me.speed, situation.position, 0.0, late=0.0)
        loop = [schedule.place(robot, first + step) for step in range(len(schedule.places) + 1)]
        return Itinerary(
            timed(area, [situation.position, loop[0]], seconds=first * schedule.step),
            timed(area, loop, seconds=schedule.step),
        )

"""An operation that is tried at earlier moments on its machine, while all others stay where they are."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from ..instance.instance import ticks_of
from .linked_plan import Visit
from .spans import Span


class Powers(NamedTuple):
    """What the machine draws around the operation, in ticks. It draws nothing while it is switched off."""

    before: int
    setup: int
    work: int
    after: int
    restart_energy: int


class Trial:
    """One operation, and the earlier times at which it might begin.

    Its times are the machine's working time, in which an operation is equally long wherever it lies.
    """

    def __init__(self, visit: Visit, first_moment: int, work_power: int) -> None:
        self.visit, self.station, self.work_power = visit, visit.station, work_power
        self.moments = first_moment, visit.end  # the part of the plan that a move could alter, in real time
        self.first, self.begin, start, self.end = map(
            self.station.working_time, (first_moment, visit.setup_start, visit.start, visit.end)
        )
        self.setup, self.length = start - self.begin, self.end - self.begin
        self.earlier_begins: Span = self.first, self.begin

    @cached_property
    def powers(self) -> Powers:
        visit, station, number = self.visit, self.station, self.station.number
        if number is None:
            return Powers(0, 0, 0, 0, 0)
        ticks = ticks_of(station.plan.instance)
        idle = int(ticks.idle_power[number])
        is_on_before = visit.position > 0 and not visit.restart
        following = station.queue[visit.position + 1 : visit.position + 2]
        # An order that must hold its machine until it departs keeps it on, however soon its work ends.
        is_held = station.plan.instance.stages[visit.stage].buffer != "unlimited"
        is_held = is_held and visit is not station.plan.routes[visit.job][-1]
        is_on_after = bool(following) and (is_held or not following[0].restart)
        restart_energy = max(int(ticks.plant.restart_energy[number]), 0) if visit.restart else 0
        return Powers(
            idle if is_on_before else 0,
            int(ticks.plant.setup_power[number]),
            self.work_power,
            idle if is_on_after else 0,
            restart_energy * station.plan.refinement,
        )

    def energy(self, begin: int, weight_up_to: Callable[[int], int], powers: Powers) -> int:
        """The machine's weighted energy from `first` to `end`, if the operation began at `begin`.

        `weight_up_to` sums the weights of the ticks before a time: their prices, or 1 within one interval.
        """
        first, begun, started, ended, last = map(
            weight_up_to, (self.first, begin, begin + self.setup, begin + self.length, self.end)
        )
        energy = powers.before * (begun - first) + powers.after * (last - ended)
        energy += powers.setup * (started - begun) + powers.work * (ended - started)
        if powers.restart_energy:
            energy += powers.restart_energy * (weight_up_to(begin + 1) - begun)
        return energy

    def present_energy(self, weight_up_to: Callable[[int], int], powers: Powers, restart_weight: int) -> int:
        """The same with the operation where it is now.

        Its restart has a weight of its own, since it may lie in downtime.
        """
        without_restart = self.energy(self.begin, weight_up_to, powers._replace(restart_energy=0))
        return without_restart + powers.restart_energy * restart_weight

    def bends(self, edges: Iterable[int]) -> Iterator[int]:
        """The begins between which `energy` is linear, if the weights change only at these times."""
        for edge in edges:
            yield from (edge - 1, edge, edge - self.setup, edge - self.length)

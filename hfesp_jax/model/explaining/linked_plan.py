"""A plan in ticks, as objects that link each operation to its job and its machine. It may break any rule."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from ..instance.downtime import Downtime
from ..instance.instance import Machine, ticks_of
from ..instance.order_rules import pinned_start
from ..timetable.operation_table import table_of
from ..timetable.schedule import Schedule, earlier_of
from ..values.numbers import Number, as_fraction, digits_of
from .spans import Spans


class Station:
    """A machine with its operations. Its *working time* is a clock that stands still while it is not open."""

    def __init__(self, plan: "LinkedPlan", machine: Machine, number: int | None) -> None:
        self.plan, self.machine = plan, machine
        self.number = number  # through all stages; None if the instance lacks the machine
        self.queue: list[Visit] = []

    @cached_property
    def off_shift(self) -> Spans:
        if not self.machine.shifts:
            return Spans([])
        plan = self.plan
        shifts = Downtime(replace(self.machine, downtime=()), plan.instance.units)
        closed = shifts.between(0, Fraction(plan.last_moment, plan.scale))
        return Spans((plan.ticks(first), plan.ticks(last)) for first, last in closed)

    @cached_property
    def stopped(self) -> Spans:
        """When it is off shift or down."""
        stated = [(self.plan.ticks(first), self.plan.ticks(last)) for first, last in self.machine.downtime]
        return Spans([*stated, *zip(self.off_shift.starts, self.off_shift.ends, strict=True)])

    def working_time(self, moment: int) -> int:
        return moment - self.stopped.length_before(moment)


@dataclass(eq=False, slots=True)
class Visit:
    """An operation, with what its order's route asks of it."""

    row: int  # in the plan's `OperationTable`
    job: str
    stage: int
    station: Station
    speed: str | None
    setup_start: int
    start: int
    end: int
    leave: int
    restart: bool
    position: int = 0  # in its station's queue
    # The order is free at its release, or its end at the stage before. After these three waits it is `ready`.
    min_wait: int = 0
    transport: int = 0
    predecessor_wait: int = 0
    ready: int = 0
    is_pinned: bool = False  # whether it is pinned to the start that it has
    least_end: int | None = None  # the earliest end that `max_wait` allows, given its next arrival


class LinkedPlan:
    """A plan's operations as linked objects: each job's `routes`, and through them each machine's queue."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.instance = schedule, schedule.instance
        earlier, table = earlier_of(schedule), table_of(schedule)
        now = earlier.now if earlier else None
        self.digits = max(table.digits, digits_of(now or 0))
        self.table, self.scale = table.with_digits(self.digits), 10**self.digits
        # The number of these ticks in one tick of the instance.
        self.refinement = 10 ** (self.digits - ticks_of(self.instance).time_digits)
        self.now = None if now is None else self.ticks(now)
        self.last_moment = int(self.table.times.max(initial=0))
        self.jobs = {job.name: job for job in self.instance.jobs}
        self.old_operations = {old[:2]: old for old in earlier.operations} if earlier else {}
        self.routes = self._routes()
        self.ends = {job: max(visit.end for visit in route) for job, route in self.routes.items()}
        transport_times = [self.ticks(stage.transport_time) for stage in self.instance.stages]
        self._transport_to = [sum(transport_times[:stage]) for stage in range(len(transport_times))]
        for job in self.routes.keys() & self.jobs.keys():
            self._follow_route(job)

    def ticks(self, time: Number | Fraction) -> int:
        return int(as_fraction(time) * self.scale)

    def has_begun(self, visit: Visit) -> bool:
        return self.now is not None and visit.setup_start < self.now

    def _routes(self) -> dict[str, list[Visit]]:
        """Each job's operations, but for those at stages that the instance lacks.

        It also fills the machines' queues.
        """
        table, stages = self.table, self.instance.stages
        machines = [(stage.name, machine) for stage in stages for machine in stage.machines]
        stations = {
            (stage, machine.name): Station(self, machine, number)
            for number, (stage, machine) in enumerate(machines)
        }
        for mode in table.mode_names:
            stations.setdefault(mode[:2], Station(self, Machine(mode.machine), None))
        stage_numbers = {stage.name: number for number, stage in enumerate(stages)}
        routes = defaultdict(list)
        rows = zip(
            table.job.tolist(), table.mode.tolist(), *table.times.tolist(), table.restart.tolist(), strict=True
        )
        for row, (job, mode_number, setup_start, start, end, leave, restart) in enumerate(rows):
            name, (stage, machine, speed) = table.job_names[job], table.mode_names[mode_number]
            if stage not in stage_numbers:
                continue
            station = stations[stage, machine]
            times = min(setup_start, start), start, end, max(leave, end)
            visit = Visit(row, name, stage_numbers[stage], station, speed, *times, restart)
            visit.ready = visit.setup_start  # stands for a job that the instance lacks
            routes[name].append(visit)
            station.queue.append(visit)
        for station in stations.values():
            station.queue.sort(key=lambda visit: (visit.setup_start, visit.leave, not visit.restart))
            for position, visit in enumerate(station.queue):
                visit.position = position
        for route in routes.values():
            route.sort(key=lambda visit: (visit.stage, visit.start))
        return dict(routes)

    def _follow_route(self, name: str) -> None:
        """Works out when a job is ready for each operation.

        Each wait that the rules ask for is cut to the time that the plan leaves for it.
        """
        job, stages = self.jobs[name], self.instance.stages
        free, before = self.ticks(job.release_time), None
        for visit in self.routes[name]:
            gap = max(visit.start - free, 0)
            if before is None:
                last_end = max((self.ends.get(other, free) for other in job.after), default=free)
                visit.predecessor_wait = min(max(last_end - free, 0), gap)
            else:
                link = stages[before.stage]
                trip = self._transport_to[visit.stage] - self._transport_to[before.stage]
                visit.transport = min(trip, gap)
                visit.min_wait = min(self.ticks(link.min_wait), gap - visit.transport)
                if link.max_wait is not None:
                    arrival = visit.setup_start if stages[visit.stage].setup_needs_job else visit.start
                    before.least_end = arrival - trip - self.ticks(link.max_wait)
            visit.ready = free + visit.predecessor_wait + visit.min_wait + visit.transport
            pin = pinned_start(job, stages[visit.stage])
            visit.is_pinned = pin is not None and self.ticks(pin) == visit.start
            free, before = visit.end, visit

"""How good a planning board is as a repair."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..ticks.order_ticks import NOT_GIVEN
from ..timetable.measures import last_ends
from ..values.numbers import as_fraction
from .board import Board
from .network import NONE, Network

_PENALTY_IN_ROUTES = 3  # being late at all counts as a further delay of so many times a typical job's work
_PROMISE = 2  # an order that was on time counts so many times as much as a new one


class Standing(NamedTuple):
    """How good a repair is. Less is better, and each field counts only where all before it are equal."""

    breach: int  # how far it is from keeping the hard rules
    # Each order that is late, and is new or was on time, costs its weight times its delay and a fixed penalty.
    # Their number alone would give one order up for weeks, to spare two others a minute. Changes cost a little
    # too: changing every operation costs as much as the least penalty.
    cost: float
    changes: int  # a change of machine counts twice
    delay: int  # the sum, over the operations that have moved, of how far


class Judge:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.open_jobs = [job for job, route in enumerate(network.routes) if not network.is_fact[route[-1]]]
        self.new_jobs, self.promised = self._new_and_promised_jobs()
        self.latest_ends = [
            (job, end) for job in self.open_jobs if (end := network.latest_end(job)) is not None
        ]
        shortest_times = (
            min(network.times[job][mode] for mode in network.eligible_modes(operation))
            for job in self.open_jobs
            for operation in network.routes[job]
        )
        self.penalty = 1 + _PENALTY_IN_ROUTES * sum(shortest_times) // max(len(self.open_jobs), 1)
        self.least_weight = min(filter(None, network.plant.weight), default=1)
        self.price_of_a_change = self.least_weight * self.penalty / (len(network.open) + 1)
        # The late jobs that are worth any effort. A new one is, since its delay counts too.
        self.hopeful = sorted(self.new_jobs | set(filter(network.could_be_on_time, self.promised)))

    def _new_and_promised_jobs(self) -> tuple[set[int], set[int]]:
        """Of the open jobs with a due date, those that the earlier plan lacks, and those it had on time."""
        network = self.network
        old_ends = last_ends(network.situation.earlier.operations)
        new, promised = set(), set()
        for number in self.open_jobs:
            job = network.instance.jobs[number]
            if job.due_date is not None and job.name not in old_ends:
                new.add(number)
            elif job.due_date is not None and old_ends[job.name] <= as_fraction(job.due_date):
                promised.add(number)
        return new, promised

    def standing(self, board: Board) -> Standing:
        network, plant = self.network, self.network.plant
        late = self.late_jobs(board, self.new_jobs | self.promised)
        changes = delay = 0
        for operation in network.open:
            if (row := network.old[operation]) and (mode := board.mode[operation]) != NONE:
                moved_by = abs(board.timing[operation].start - row.start)
                is_elsewhere = row.mode == NONE or network.machine_of[row.mode] != network.machine_of[mode]
                changes, delay = changes + (2 if is_elsewhere else moved_by > 0), delay + moved_by
        return Standing(
            sum(amount for _, amount in self.breaches(board)),
            sum(
                max(plant.weight[job], self.least_weight)
                * (self.penalty + by)
                * (_PROMISE if job in self.promised else 1)
                for job, by in late.items()
            )
            + changes * self.price_of_a_change,
            changes,
            delay,
        )

    def late_jobs(self, board: Board, jobs: Iterable[int]) -> dict[int, int]:
        """Those of the jobs that are on the board and late, each with its delay."""
        network, late = self.network, {}
        for job in jobs:
            last, due = network.routes[job][-1], network.plant.due[job]
            if due is not None and board.mode[last] != NONE and board.timing[last].end > due:
                late[job] = board.timing[last].end - due
        return late

    def breaches(self, board: Board) -> Iterator[tuple[int, int]]:
        """The operations that break a hard rule, each with an amount in ticks."""
        network = self.network
        yield from ((operation, network.horizon) for operation in board.given_up)
        for job, latest in self.latest_ends:
            last = network.routes[job][-1]
            if board.mode[last] != NONE and board.timing[last].end > latest:
                yield last, board.timing[last].end - latest
        for operation in network.open:
            if board.mode[operation] == NONE:
                continue
            timing, pinned_start = board.timing[operation], network.pinned_start[operation]
            if pinned_start not in (NOT_GIVEN, timing.start) and timing.begin >= network.now:
                yield operation, abs(timing.start - pinned_start)
            previous = network.previous[operation]
            if (
                previous == NONE
                or not network.is_fact[previous]
                or (wait := network.max_wait[previous]) is None
            ):
                continue
            # A wait that has become too long by now is a fact.
            if network.now <= (latest := board.timing[previous].end + wait) < board.departure(previous):
                yield operation, board.departure(previous) - latest

    def saves_an_order(self, board: Board, other: Board) -> bool:
        """Whether it has fewer late orders than the other, or serves new orders or the hard rules better."""

        def failures(board: Board) -> tuple[int, int, int]:
            late = self.late_jobs(board, self.new_jobs | self.promised)
            new_jobs_delay = sum(by for job, by in late.items() if job in self.new_jobs)
            return sum(amount for _, amount in self.breaches(board)), len(late), new_jobs_delay

        return failures(board) < failures(other)

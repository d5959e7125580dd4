"""How good a planning board is as a repair."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..ticks.order_ticks import NOT_GIVEN
from ..timetable.measures import last_ends
from ..values.numbers import as_fraction
from .board import Board
from .network import NONE, Network

_PENALTY_IN_ROUTES = 3  # being late at all counts as a further delay of so many times a typical job's work
_PROMISED_WEIGHT = 2  # an order that was on time counts so many times as much as a new one


class Score(NamedTuple):
    """How good a repair is. Less is better, and each field counts only where all before it are equal."""

    breach: int  # how far it is from keeping the hard rules
    # Each order that is late, and is new or was on time, costs its weight times its delay and a fixed penalty.
    # Their number alone would give one order up for weeks, to spare two others a minute. Changes cost a little
    # too: changing every operation costs as much as the least penalty.
    cost: float
    changes: int  # a change of machine counts twice
    delay: int  # the sum, over the operations that have moved, of how far


class Scorer:
    """Scores the boards of one network. Lateness counts only for new jobs and for *promised* ones, which the
    earlier plan had on time.
    """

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
        self.worth_saving = sorted(self.new_jobs | set(filter(network.could_be_on_time, self.promised)))

    def _new_and_promised_jobs(self) -> tuple[set[int], set[int]]:
        """The open jobs with a due date that the earlier plan lacks, and those that it had on time."""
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

    def score(self, board: Board) -> Score:
        network = self.network
        late = self.late_jobs(board, self.new_jobs | self.promised)
        changes = delay = 0
        for operation in network.open:
            if (row := network.old[operation]) and (mode := board.mode[operation]) != NONE:
                moved_by = abs(board.timing[operation].start - row.start)
                is_elsewhere = row.mode == NONE or network.machine_of[row.mode] != network.machine_of[mode]
                if is_elsewhere:
                    changes += 2
                elif moved_by:
                    changes += 1
                delay += moved_by
        cost_of_lateness = sum(self._cost_of_lateness(job, tardiness) for job, tardiness in late.items())
        return Score(self._breach(board), cost_of_lateness + changes * self.price_of_a_change, changes, delay)

    def _cost_of_lateness(self, job: int, tardiness: int) -> int:
        weight = max(self.network.plant.weight[job], self.least_weight)
        return weight * (self.penalty + tardiness) * (_PROMISED_WEIGHT if job in self.promised else 1)

    def _breach(self, board: Board) -> int:
        return sum(amount for _, amount in self.breaches(board))

    def late_jobs(self, board: Board, jobs: Iterable[int]) -> dict[int, int]:
        """The tardiness of each of these jobs that is on the board and late."""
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
            follows_a_fact = previous != NONE and network.is_fact[previous]
            if not follows_a_fact or (wait := network.max_wait[previous]) is None:
                continue
            # A wait that has become too long by now is a fact.
            if network.now <= (latest := board.timing[previous].end + wait) < board.departure(previous):
                yield operation, board.departure(previous) - latest

    def saves_an_order(self, board: Board, other: Board) -> bool:
        """Whether the board is better than the other in what justifies changing more of the plan.

        That is the breach of the hard rules first, then the number of late orders, and then the delay of new
        ones.
        """

        def failures(board: Board) -> tuple[int, int, int]:
            late = self.late_jobs(board, self.new_jobs | self.promised)
            new_jobs_delay = sum(tardiness for job, tardiness in late.items() if job in self.new_jobs)
            return self._breach(board), len(late), new_jobs_delay

        return failures(board) < failures(other)

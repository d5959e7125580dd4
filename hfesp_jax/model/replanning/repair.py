"""The repair of a plan: the old machines and orders wherever they still work, and new jobs fitted in.

First every open operation stays in its old queue, and is pushed later as far as the rules require. Then the
operations without a place are inserted. Last, a local search tries to save the orders that this has made late.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from ..measures import last_ends
from ..numbers import as_fraction
from ..order_ticks import NOT_GIVEN
from ..topological import topological_order
from .board import Board
from .insertion import Manner, insert, pushing_anything, slack_before_due_dates
from .moves import reinserted_for
from .network import NONE, Network, OldRow, Timing
from .shared_limits import PowerBudget, SharedLimits

_MOST_FRUITLESS_MOVES = 400  # in a row; on a small plant, the search has then tried all that it can


class Standing(NamedTuple):
    """How good a repair is. Less is better, and each field counts only where all before it are equal."""

    breach: int  # how far it is from keeping the hard rules
    late_weight: int  # of the orders that are late, and are new or were on time
    newly_late: int  # of those, the number that were on time: a promise counts for more than a wish
    new_jobs_tardiness: int
    changes: int  # a change of machine counts twice
    delay: int  # the sum, over the operations that have moved, of how far


class Repair:
    def __init__(self, network: Network, trusts_old_plan: bool) -> None:
        self.network, self.random = network, Random(0)
        most_energy = network.plant.metering.most_energy
        self.budget = None if most_energy is None else PowerBudget(network, most_energy, trusts_old_plan)
        self.open_jobs = [job for job, route in enumerate(network.routes) if not network.is_fact[route[-1]]]
        self.new_jobs, self.promised = self._new_and_promised_jobs()
        self.latest_ends = [
            (job, end) for job in self.open_jobs if (end := network.latest_end(job)) is not None
        ]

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

    def board(self, most_steps: int) -> Board:
        """The repair. Its local search stops once the boards have worked out so many timings in all."""
        board = self._old_queues()
        for operations in self._without_a_place(board):
            board = self._with_best_insertion(board, operations, most_steps)
        if self.standing(board).breach and board.given_up:
            board = min(board, self._in_one_job_order(board), key=self.standing)
        return self._with_orders_saved(board, most_steps)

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
            sum(plant.weight[job] for job in late),
            sum(job in self.promised for job in late),
            sum(plant.weight[job] * by for job, by in late.items() if job in self.new_jobs),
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

    def _old_queues(self) -> Board:
        network = self.network
        board = Board(network, SharedLimits(network, self.budget))
        for operation in network.old_order:
            row = network.old[operation]
            if row and not network.is_fact[operation] and row.mode in network.eligible_modes(operation):
                timing = self._first_timing(board, operation, row)
                if timing.end <= network.horizon:
                    board.put(operation, row.mode, len(board.queues[network.machine_of[row.mode]]), timing)
        board.settle()
        if not network.plant.has_shared_limits:
            return board
        # Above, crews and power went to whoever came first. It may be better to leave them to those that need
        # not move.
        other = board.copy()
        other.rewind(0, unmoved_too=False)
        other.settle()
        return min(board, other, key=self.standing)

    def _first_timing(self, board: Board, operation: int, row: OldRow) -> Timing:
        """The old one, if it still has the right length and fits the machine's calendar."""
        network = self.network
        machine = network.machine_of[row.mode]
        queue = board.queues[machine]
        setup = network.working_time(machine, row.begin, row.start)
        work = network.working_time(machine, row.start, row.end)
        fits = work == network.times[network.job[operation]][row.mode]
        fits = fits and (network.pauses[machine] or setup + work == row.end - row.begin)
        needed = network.setup_time(machine, queue[-1] if queue else board.last_fact[machine], operation)
        if network.is_being_set_up[operation] and (setup >= needed or setup == row.start - row.begin):
            setup = needed  # it takes as long as its row says, unless downtime has cut into it
        pinned_start = network.pinned_start[operation]
        if fits and pinned_start in (NOT_GIVEN, row.start):
            return Timing(row.begin, row.start, row.end, setup)
        start = row.start if pinned_start == NOT_GIVEN else pinned_start
        return network.timed(operation, row.mode, needed, 0, start)

    def _without_a_place(self, board: Board) -> Iterator[list[int]]:
        """The operations that are not on the board, job by job: the most urgent first, precedence allowing."""
        network = self.network

        def urgency(job: int) -> float:
            limits = network.plant.due[job], network.latest_end(job)
            return min((float(limit) for limit in limits if limit is not None), default=math.inf)

        turns = np.array([urgency(job) for job in range(len(network.routes))])
        for job in topological_order(turns, network.plant.orders.precedence[:, ::-1].tolist()).tolist():
            if operations := [operation for operation in network.routes[job] if board.mode[operation] == NONE]:
                yield operations

    def _with_best_insertion(self, board: Board, operations: Sequence[int], most_steps: int) -> Board:
        """The gentlest manner that harms nothing, or else the one that harms least."""
        before, tried = self.standing(board), list[tuple[Standing, Board]]()
        for manner in self._manners(board):
            trial = board.copy()
            insert(trial, operations, manner)
            if manner.slack is not None:
                trial.rewind(min(trial.timing[operation].begin for operation in operations), unmoved_too=True)
            if trial.settle(len(board.given_up) if tried else None):
                tried.append((standing := self.standing(trial), trial))
                is_harmless = standing <= before
                if is_harmless or (board.effort.steps > most_steps and standing.breach <= before.breach):
                    break
        return min(tried, key=lambda pair: pair[0])[1]

    def _manners(self, board: Board) -> Iterator[Manner]:
        yield Manner()
        yield Manner(at_the_end=True)
        yield Manner(slack_before_due_dates(board))
        yield Manner(pushing_anything(board))

    def _in_one_job_order(self, board: Board) -> Board:
        """The same machines, with the jobs in one order at all stages, in which no deadlock can arise."""
        network = self.network

        def turn(job: int) -> float:
            """Jobs that are under way go first, from the end of the line."""
            begun = [operation for operation in network.routes[job] if network.is_fact[operation]]
            return -1 - network.stage[begun[-1]] if begun else board.first_timing[network.routes[job][0]].start

        turns = np.array([turn(job) for job in range(len(network.routes))], float)
        ordered = Board(network, SharedLimits(network, self.budget))
        ordered.effort = board.effort
        for job in topological_order(turns, network.plant.orders.precedence[:, ::-1].tolist()).tolist():
            for operation in network.routes[job]:
                if not network.is_fact[operation]:
                    mode = board.mode[operation]
                    position = len(ordered.queues[network.machine_of[mode]])
                    ordered.put(operation, mode, position, board.first_timing[operation])
        ordered.settle()
        return ordered

    def _with_orders_saved(self, board: Board, most_steps: int) -> Board:
        """A move that only shortens a delay guides the search, but counts only once an order is saved."""
        best, best_standing = board, self.standing(board)
        current, current_progress, fruitless = board, self._progress(board), 0
        while board.effort.steps < most_steps and fruitless < _MOST_FRUITLESS_MOVES:
            troubled = [operation for operation, _ in self.breaches(current)] or [
                self.network.routes[job][-1] for job in self._could_be_saved(current)
            ]
            if not troubled:
                break
            fruitless += 1
            if (trial := reinserted_for(current, self.random.choice(troubled), self.random)) is None:
                continue
            if (progress := self._progress(trial)) < current_progress:
                current, current_progress, fruitless = trial, progress, 0
            if (standing := self.standing(trial)) < best_standing:
                best, best_standing = trial, standing
        return best

    def _could_be_saved(self, board: Board) -> list[int]:
        """The late orders that are worth a move, the less late ones more often."""
        late = self.late_jobs(board, sorted(self.new_jobs | self.promised))
        hopeful = [job for job in late if job in self.new_jobs or self.network.could_be_on_time(job)]
        hopeful.sort(key=late.__getitem__)
        return hopeful + hopeful[: (len(hopeful) + 1) // 2]

    def _progress(self, board: Board) -> tuple[int, ...]:
        standing, weights = self.standing(board), self.network.plant.weight
        tardiness = sum(
            weights[job] * by for job, by in self.late_jobs(board, self.new_jobs | self.promised).items()
        )
        return standing.breach, standing.late_weight, standing.newly_late, tardiness, standing.changes

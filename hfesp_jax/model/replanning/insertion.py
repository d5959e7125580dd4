"""Inserting the operations of one job into the queues of a planning board, each where it ends first."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from ..ticks.order_ticks import NOT_GIVEN
from .board import Board
from .network import NONE, Timing

_MOST_BACKTRACKS = 24  # to the stage before, because the job would wait too long or block its machine there
# These two apply where machines are drawn at random.
_MOST_NOISE = 0.5  # the most that is added to an operation's end, as a share of the time until that end
_ANY_MODE = 0.25  # the chance of a random mode, however late the operation ends in it


class Strategy(NamedTuple):
    """How a job is fitted in. By default it takes the first gaps that are long enough, and moves nothing."""

    # For each operation, how much later the job may push it. With None it pushes nothing, and takes only the
    # crews and power that the others leave.
    slack: Sequence[float] | None = None
    not_before: int = 0
    at_the_end: bool = False  # whether it goes behind everything else, which is always possible
    random: Random | None = None  # if given, machines are drawn at random, with a bias to those that end first


class _Insertion(NamedTuple):
    """Where an operation is to go: its mode, its position in that machine's queue, and its timing there."""

    mode: int
    position: int
    timing: Timing


def pushing_anything(board: Board) -> list[float]:
    """The slack with which a job may push every operation without limit."""
    return [math.inf] * board.network.size


def slack_before_due_dates(board: Board) -> list[float]:
    """For each operation, roughly how far it can be pushed before an order that is on time becomes late."""
    network, timings = board.network, board.timing
    slack = [math.inf] * network.size
    placed = [operation for queue in board.queues for operation in queue]
    for operation in sorted(placed, key=lambda operation: timings[operation].end, reverse=True):
        end, following, behind = timings[operation].end, network.following[operation], board.behind[operation]
        due = network.plant.due[network.job[operation]]
        if following != NONE and board.mode[following] != NONE:
            slack[operation] = slack[following] + timings[following].start - board.ready_time(following)
        elif due is not None and due >= end:
            slack[operation] = due - end
        if behind != NONE:
            slack[operation] = min(slack[operation], slack[behind] + timings[behind].begin - end)
    return slack


def insert(board: Board, operations: Sequence[int], strategy: Strategy) -> None:
    """Puts these operations of one job on the board, in the order of its route. The board is then unsettled."""
    network = board.network
    insertions: list[_Insertion] = []
    least_ends = [0] * len(operations)
    backtracks = 0
    while len(insertions) < len(operations):
        index = len(insertions)
        operation = operations[index]
        follows_at_once = index > 0 and network.previous[operation] == operations[index - 1]
        if follows_at_once:
            ready = insertions[-1].timing.end + network.transport[operation] + network.cooling[operation]
        else:
            ready = board.ready_time(operation)
        overtaken = _overtaken_jobs(board, insertions) if strategy.slack is not None else set()
        insertion = _best_insertion(
            board, operation, max(ready, strategy.not_before), least_ends[index], overtaken, strategy
        )
        if follows_at_once and strategy.slack is None and backtracks < _MOST_BACKTRACKS:
            departure = network.arrival(operation, insertion.timing) - network.transport[operation]
            least_end = _least_end(board, operations[index - 1], insertions[-1], departure)
            if least_end > insertions[-1].timing.end:
                least_ends[index - 1], backtracks = least_end, backtracks + 1
                insertions.pop()
                continue
        insertions.append(insertion)
    for operation, insertion in zip(operations, insertions, strict=True):
        board.put(operation, *insertion)


def _overtaken_jobs(board: Board, insertions: Sequence[_Insertion]) -> set[int]:
    """The jobs that these insertions go ahead of.

    To wait for one of them at a later stage would undo the gain, or end in a deadlock.
    """
    network = board.network
    queues = (
        board.queues[network.machine_of[insertion.mode]][insertion.position :] for insertion in insertions
    )
    return {network.job[operation] for queue in queues for operation in queue}


def _least_end(board: Board, operation: int, insertion: _Insertion, departure: int) -> int:
    """The least end with which the job neither waits too long for that departure nor blocks the next job."""
    network = board.network
    wait = network.max_wait[operation]
    least = 0 if wait is None else departure - wait
    queue = board.queues[machine := network.machine_of[insertion.mode]]
    if network.buffer_slots[operation] is not None and insertion.position < len(queue):
        behind = queue[insertion.position]
        if departure + network.setup_time(machine, operation, behind) > board.timing[behind].start:
            least = max(least, departure - network.cooling[network.following[operation]])
    return least


def _best_insertion(
    board: Board, operation: int, ready: int, least_end: int, overtaken: set[int], strategy: Strategy
) -> _Insertion:
    """The best insertion over all the operation's modes.

    Keeping a pinned start counts first, then the earliest end, and then keeping the old mode.
    """
    network, row = board.network, board.network.old[operation]
    pinned_start = network.pinned_start[operation]

    def rank(insertion: _Insertion) -> tuple[bool, float, bool]:
        end: float = insertion.timing.end
        if strategy.random:
            end += strategy.random.random() * _MOST_NOISE * (end - max(ready, network.now))
        misses_its_pin = pinned_start not in (NOT_GIVEN, insertion.timing.start)
        return misses_its_pin, end, row is None or insertion.mode != row.mode

    modes = network.eligible_modes(operation)
    if strategy.random and strategy.random.random() < _ANY_MODE:
        modes = [strategy.random.choice(modes)]
    return min(
        (_first_insertion(board, operation, mode, ready, least_end, overtaken, strategy) for mode in modes),
        key=rank,
    )


def _first_insertion(
    board: Board, operation: int, mode: int, ready: int, least_end: int, overtaken: set[int], strategy: Strategy
) -> _Insertion:
    """The first position in that mode's queue at which the operation fits, with its timing there.

    It goes behind all frozen operations, and otherwise ahead of the `overtaken` jobs.
    """
    network, timings = board.network, board.timing
    queue = board.queues[machine := network.machine_of[mode]]
    start = max(ready, network.pinned_start[operation])
    first = max((index + 1 for index, other in enumerate(queue) if network.is_frozen[other]), default=0)
    last = next((index for index, other in enumerate(queue) if network.job[other] in overtaken), len(queue))
    last = max(first, last)
    if strategy.at_the_end:
        first = last = len(queue)
    # An operation that has ended before the job can be there is no obstacle.
    first = bisect_left(queue, start, first, last, key=lambda other: timings[other].end)
    for position in range(first, last + 1):
        board.effort.steps += 1
        ahead = queue[position - 1] if position else board.last_fact[machine]
        begin = max(board.free_from[machine], ready if network.needs_job[operation] else 0)
        if ahead != NONE:
            blocks = network.buffer_slots[ahead] == 0 or (
                strategy.slack is None and network.buffer_slots[ahead]
            )
            begin = max(begin, board.departure(ahead) if blocks else timings[ahead].end)
        setup = network.setup_time(machine, ahead, operation)
        timing = network.earliest_timing(operation, mode, setup, begin, start, least_end)
        if position < last and not _fits_before(board, operation, timing, queue[position], strategy):
            continue
        if strategy.slack is None and network.plant.has_shared_limits:
            never = Timing(beyond := network.horizon + 1, beyond, beyond, setup)
            if (fitting := board.limits.first_fit(operation, mode, timing)) is None and position == last:
                # Any other mode is better. If there is none, the board gives the limit up.
                return _Insertion(
                    mode, position, never if len(network.eligible_modes(operation)) > 1 else timing
                )
            timing = fitting or never
        if position == last or _fits_before(board, operation, timing, queue[position], strategy):
            break
    return _Insertion(mode, position, timing)


def _fits_before(board: Board, operation: int, timing: Timing, behind: int, strategy: Strategy) -> bool:
    """Whether the operation `behind` can follow this timing within the slack that the strategy gives it."""
    network, planned = board.network, board.timing[behind]
    setup = network.setup_time(network.machine_of[board.mode[behind]], operation, behind)
    latest = planned.start + (strategy.slack[behind] if strategy.slack else 0)
    if timing.end + setup > latest:
        return False
    return network.earliest_timing(behind, board.mode[behind], setup, timing.end, planned.start).start <= latest

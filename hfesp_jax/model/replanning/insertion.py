"""Finding places on a planning board for the operations of one job."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from ..ticks.order_ticks import NOT_GIVEN
from .board import Board
from .network import NONE, Timing

_MOST_RETURNS = 24  # to an earlier stage, whose job would wait too long or block its machine
_MOST_NOISE = 0.5  # on a machine's end when machines are drawn, as a share of the time until then


class Manner(NamedTuple):
    """How a job is fitted in. By default it takes the first gaps that are long enough, and moves nothing."""

    # For each operation, how much later the job may push it. None leaves crews and power to the others too.
    slack: Sequence[float] | None = None
    not_before: int = 0
    at_the_end: bool = False  # behind everything else, which no rule can make impossible
    random: Random | None = None  # to draw the machines with, in place of those that end first


class _Place(NamedTuple):
    mode: int
    position: int
    timing: Timing


def pushing_anything(board: Board) -> list[float]:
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


def insert(board: Board, operations: Sequence[int], manner: Manner) -> None:
    """Puts these operations of one job on the board, in the order of its route. The board is then unsettled."""
    network = board.network
    places: list[_Place] = []
    least_ends = [0] * len(operations)
    returns = 0
    while len(places) < len(operations):
        index = len(places)
        operation = operations[index]
        follows_at_once = index > 0 and network.previous[operation] == operations[index - 1]
        if follows_at_once:
            ready = places[-1].timing.end + network.transport[operation] + network.cooling[operation]
        else:
            ready = board.ready_time(operation)
        overtaken = _overtaken_jobs(board, places) if manner.slack is not None else set()
        place = _best_place(
            board, operation, max(ready, manner.not_before), least_ends[index], overtaken, manner
        )
        if follows_at_once and manner.slack is None and returns < _MOST_RETURNS:
            departure = network.arrival(operation, place.timing) - network.transport[operation]
            least_end = _least_end(board, operations[index - 1], places[-1], departure)
            if least_end > places[-1].timing.end:
                least_ends[index - 1], returns = least_end, returns + 1
                places.pop()
                continue
        places.append(place)
    for operation, place in zip(operations, places, strict=True):
        board.put(operation, *place)


def _overtaken_jobs(board: Board, places: Sequence[_Place]) -> set[int]:
    """The jobs behind these places. To wait for one at a later stage would undo the gain, or deadlock."""
    network = board.network
    queues = (board.queues[network.machine_of[place.mode]][place.position :] for place in places)
    return {network.job[operation] for queue in queues for operation in queue}


def _least_end(board: Board, operation: int, place: _Place, departure: int) -> int:
    """The least end with which the job neither waits too long for that departure nor blocks the next job."""
    network = board.network
    wait = network.max_wait[operation]
    least = 0 if wait is None else departure - wait
    queue = board.queues[machine := network.machine_of[place.mode]]
    if network.buffer_slots[operation] is not None and place.position < len(queue):
        behind = queue[place.position]
        if departure + network.setup_time(machine, operation, behind) > board.timing[behind].start:
            least = max(least, departure - network.cooling[network.following[operation]])
    return least


def _best_place(
    board: Board, operation: int, ready: int, least_end: int, overtaken: set[int], manner: Manner
) -> _Place:
    network, row = board.network, board.network.old[operation]
    pinned_start = network.pinned_start[operation]

    def rank(place: _Place) -> tuple[bool, float, bool]:
        end: float = place.timing.end
        if manner.random:
            end += manner.random.random() * _MOST_NOISE * (end - max(ready, network.now))
        misses_its_pin = pinned_start not in (NOT_GIVEN, place.timing.start)
        return misses_its_pin, end, row is None or place.mode != row.mode

    modes = network.eligible_modes(operation)
    if manner.random and manner.random.random() < 1 / 4:
        modes = [manner.random.choice(modes)]
    return min(
        (_first_place(board, operation, mode, ready, least_end, overtaken, manner) for mode in modes), key=rank
    )


def _first_place(
    board: Board, operation: int, mode: int, ready: int, least_end: int, overtaken: set[int], manner: Manner
) -> _Place:
    """In that mode's queue. Nothing goes ahead of a frozen operation."""
    network, timings = board.network, board.timing
    queue = board.queues[machine := network.machine_of[mode]]
    start = max(ready, network.pinned_start[operation])
    first = max((index + 1 for index, other in enumerate(queue) if network.is_frozen[other]), default=0)
    last = next((index for index, other in enumerate(queue) if network.job[other] in overtaken), len(queue))
    last = max(first, last)
    if manner.at_the_end:
        first = last = len(queue)
    # An operation that has ended before the job can be there is no obstacle.
    first = bisect_left(queue, start, first, last, key=lambda other: timings[other].end)
    for position in range(first, last + 1):
        board.effort.steps += 1
        ahead = queue[position - 1] if position else board.last_fact[machine]
        begin = max(board.free_from[machine], ready if network.needs_job[operation] else 0)
        if ahead != NONE:
            blocks = network.buffer_slots[ahead] == 0 or (manner.slack is None and network.buffer_slots[ahead])
            begin = max(begin, board.departure(ahead) if blocks else timings[ahead].end)
        setup = network.setup_time(machine, ahead, operation)
        timing = network.timed(operation, mode, setup, begin, start, least_end)
        if position < last and not _leaves_room(board, operation, timing, queue[position], manner):
            continue
        if manner.slack is None and network.plant.has_shared_limits:
            never = Timing(beyond := network.horizon + 1, beyond, beyond, setup)
            if (fitting := board.limits.first_fit(operation, mode, timing)) is None and position == last:
                # Any other mode is better. If there is none, the board gives the limit up.
                return _Place(mode, position, never if len(network.eligible_modes(operation)) > 1 else timing)
            timing = fitting or never
        if position == last or _leaves_room(board, operation, timing, queue[position], manner):
            break
    return _Place(mode, position, timing)


def _leaves_room(board: Board, operation: int, timing: Timing, behind: int, manner: Manner) -> bool:
    network, planned = board.network, board.timing[behind]
    setup = network.setup_time(network.machine_of[board.mode[behind]], operation, behind)
    latest = planned.start + (manner.slack[behind] if manner.slack else 0)
    if timing.end + setup > latest:
        return False
    return network.timed(behind, board.mode[behind], setup, timing.end, planned.start).start <= latest

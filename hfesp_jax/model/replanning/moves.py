"""The moves of a repair's local search. Each gives a changed copy of a settled planning board."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from random import Random

from ..ticks.order_ticks import NOT_GIVEN
from .board import Board
from .insertion import Strategy, insert, pushing_anything, slack_before_due_dates
from .network import NONE

_AT_THE_CAUSE = 0.5  # the chance that a move for a delayed operation starts where the delay has arisen or grown
_OWN_JOB = 0.6  # otherwise, the chance that it takes the delayed job, and not any one that it waits for
_ONE_OPERATION = 0.3  # the chance that a move takes one operation, and not the rest of its job's route too
_ALL_COMPETE = 0.3  # the chance that operations which have not moved must compete for crews and power again
_OPERATIONS_COPIED_IN_A_STEP = 16  # copying and judging a board counts as effort too


def reinserted_for(board: Board, delayed: int, random: Random) -> Board | None:
    """Makes a random move on the critical path of the `delayed` operation, which may let that end sooner.

    Returns the changed board, or None if nothing there can move or the move breaks a rule.
    """
    network = board.network
    movable = [operation for operation in _critical_path(board, delayed) if not network.is_frozen[operation]]
    if not movable:
        return None
    own_route = [
        operation for operation in network.routes[network.job[delayed]] if is_movable(board, operation)
    ]
    added_delays = _added_delays(board, movable)
    if any(added_delays) and random.random() < _AT_THE_CAUSE:
        first = random.choices(movable, added_delays)[0]
    elif own_route and random.random() < _OWN_JOB:
        first = random.choice([own_route[0], random.choice(own_route)])
    else:
        first = random.choice(movable)
    if network.job[first] == network.job[delayed]:
        slack = random.choice([None, slack_before_due_dates, slack_before_due_dates, pushing_anything])
        not_before = 0
    else:
        slack = random.choice([None, slack_before_due_dates])
        not_before = random.choice([0, board.timing[first].end, board.timing[delayed].start])
    return reinserted(board, first, slack, not_before, random)


def _added_delays(board: Board, path: Sequence[int]) -> list[int]:
    """For each operation of a critical path, how much further it has been pushed than the one it waits for."""
    pushed_by = [board.timing[operation].end - _old_end(board, operation) for operation in path]
    return [max(later - max(earlier, 0), 0) for later, earlier in pairwise([*pushed_by, 0])]


def _old_end(board: Board, operation: int) -> int:
    row = board.network.old[operation]
    return row.end if row else board.base_timing[operation].end


def is_movable(board: Board, operation: int) -> bool:
    return not (board.network.is_fact[operation] or board.network.is_frozen[operation])


def reinserted(
    board: Board,
    first: int,
    slack_on: Callable[[Board], Sequence[float]] | None,
    not_before: int,
    random: Random,
) -> Board | None:
    """Takes the operation `first`, and usually the rest of its job, off a copy of the board, and inserts it
    anew.

    `slack_on` works out how far it may push the others. Returns None if the move breaks a rule.
    """
    network = board.network
    route = network.routes[network.job[first]]
    operations = [operation for operation in route if operation >= first and is_movable(board, operation)]
    if random.random() < _ONE_OPERATION:
        operations = [first]
    trial = board.copy()
    since = min(board.timing[operation].begin for operation in operations)
    for operation in operations:
        trial.take_off(operation)
    insert(trial, operations, Strategy(slack_on and slack_on(trial), not_before, random=random))
    since = min(since, *(trial.timing[operation].begin for operation in operations))
    all_compete = network.plant.has_shared_limits and random.random() < _ALL_COMPETE
    trial.rewind(since, unmoved_too=all_compete)
    trial.effort.steps += network.size // _OPERATIONS_COPIED_IN_A_STEP
    return trial if trial.settle(len(board.given_up), unmoved_first=not all_compete) else None


def brought_forward(board: Board) -> Board:
    """A board with the same queues on which every operation starts as soon as it can, even in dear hours."""
    network, trial = board.network, board.copy()
    for queue in board.queues:
        for operation in queue:
            if is_movable(board, operation) and network.pinned_start[operation] == NOT_GIVEN:
                setup = board.timing[operation].setup
                trial.base_timing[operation] = network.earliest_timing(
                    operation, board.mode[operation], setup, network.now, 0
                )
    trial.rewind(0, unmoved_too=True)
    trial.settle()
    return trial


def put_back(board: Board, job: int) -> Iterator[Board]:
    """Yields boards with the job's changed operations back where the earlier plan has them: all, or only the
    last.
    """
    network = board.network
    changed = [
        (operation, row)
        for operation in network.routes[job]
        if (row := network.old[operation])
        and is_movable(board, operation)
        and row.mode in network.eligible_modes(operation)
        and network.pinned_start[operation] == NOT_GIVEN
        and (board.mode[operation] != row.mode or board.timing[operation].start < row.start)
    ]
    for first in sorted({0, len(changed) - 1}) if changed else ():
        trial = board.copy()
        for operation, row in changed[first:]:
            trial.take_off(operation)
            queue = trial.queues[network.machine_of[row.mode]]
            staying_ahead = (
                position + 1
                for position, other in enumerate(queue)
                if network.is_frozen[other] or _planned_start(trial, other) <= row.start
            )
            timing = network.earliest_timing(operation, row.mode, 0, 0, row.start)
            trial.put(operation, row.mode, max(staying_ahead, default=0), timing)
        trial.effort.steps += network.size // _OPERATIONS_COPIED_IN_A_STEP
        if trial.settle(len(board.given_up)):
            yield trial


def _planned_start(board: Board, operation: int) -> int:
    """The operation's start; or its start in the earlier plan, if it has only been pushed later from there."""
    row, start = board.network.old[operation], board.timing[operation].start
    return min(row.start, start) if row and row.mode == board.mode[operation] else start


def _critical_path(board: Board, operation: int) -> list[int]:
    """The operation, and then the chain of open operations in which each has waited for the next."""
    network, path = board.network, list[int]()
    while operation != NONE and not network.is_fact[operation] and operation not in path:
        path.append(operation)
        ahead, timing = board.ahead[operation], board.timing[operation]
        earlier = [network.previous[operation], *network.awaits[operation]]
        in_route = max(earlier, key=lambda other: -1 if other == NONE else board.timing[other].end)
        blocks = ahead != NONE and network.buffer_slots[ahead] == 0
        machine_free_at = -1
        if ahead != NONE:
            machine_free_at = board.departure(ahead) if blocks else board.timing[ahead].end
        if in_route != NONE and board.ready_time(operation) >= machine_free_at + timing.setup:
            operation = in_route
        elif blocks and machine_free_at > board.timing[ahead].end:
            path.append(ahead)
            operation = network.following[ahead]
        else:
            operation = ahead
    return [operation for operation in path if not network.is_fact[operation]]

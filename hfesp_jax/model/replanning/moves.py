"""The move of a repair's local search: take operations of one job off the board, and insert them again."""

from collections.abc import Callable, Sequence
from random import Random

from .board import Board
from .insertion import Manner, insert, pushing_anything, slack_before_due_dates
from .network import NONE

_OWN_JOB = 0.45  # the chance that a move for a delayed operation takes that job, and not one that delays it
_ONE_OPERATION = 0.3  # the chance that a move takes one operation, and not the rest of its job's route too
_ALL_COMPETE = 0.5  # the chance that operations which have not moved must compete for crews and power again


def reinserted_for(board: Board, delayed: int, random: Random) -> Board | None:
    """After a move that may let that operation end sooner; None if there is none, or it breaks a rule."""
    network = board.network
    movable = [operation for operation in _critical_path(board, delayed) if not network.is_frozen[operation]]
    if not movable:
        return None
    own = [operation for operation in network.routes[network.job[delayed]] if is_movable(board, operation)]
    if own and random.random() < _OWN_JOB:
        first = random.choice([own[0], random.choice(own)])
    else:
        first = random.choice(movable)
    if network.job[first] == network.job[delayed]:
        slack = random.choice([None, slack_before_due_dates, slack_before_due_dates, pushing_anything])
        not_before = 0
    else:
        slack = random.choice([None, slack_before_due_dates])
        not_before = random.choice([0, board.timing[first].end, board.timing[delayed].start])
    return reinserted(board, first, slack, not_before, random)


def is_movable(board: Board, operation: int) -> bool:
    return not (board.network.is_fact[operation] or board.network.is_frozen[operation])


def reinserted(
    board: Board,
    first: int,
    slack_on: Callable[[Board], Sequence[float]] | None,
    not_before: int,
    random: Random,
) -> Board | None:
    """With the operation `first`, and mostly the rest of its job, placed anew as a `Manner` describes."""
    network = board.network
    route = network.routes[network.job[first]]
    operations = [operation for operation in route if operation >= first and is_movable(board, operation)]
    if random.random() < _ONE_OPERATION:
        operations = [first]
    trial = board.copy()
    since = min(board.timing[operation].begin for operation in operations)
    for operation in operations:
        trial.take_off(operation)
    insert(trial, operations, Manner(slack_on and slack_on(trial), not_before, random=random))
    since = min(since, *(trial.timing[operation].begin for operation in operations))
    trial.rewind(since, unmoved_too=network.plant.has_shared_limits and random.random() < _ALL_COMPETE)
    trial.effort.steps += network.size // 8  # for copying and judging a board
    return trial if trial.settle(len(board.given_up)) else None


def _critical_path(board: Board, operation: int) -> list[int]:
    """The open operations that it has waited for, each through the next, back to one that waited for none."""
    network, path = board.network, list[int]()
    while operation != NONE and not network.is_fact[operation] and operation not in path:
        path.append(operation)
        ahead, timing = board.ahead[operation], board.timing[operation]
        earlier = [network.previous[operation], *network.awaits[operation]]
        in_route = max(earlier, key=lambda other: -1 if other == NONE else board.timing[other].end)
        blocks = ahead != NONE and network.buffer_slots[ahead] == 0
        machine_is_free = -1 if ahead == NONE else board.departure(ahead) if blocks else board.timing[ahead].end
        if in_route != NONE and board.ready_time(operation) >= machine_is_free + timing.setup:
            operation = in_route
        elif blocks and machine_is_free > board.timing[ahead].end:
            path.append(ahead)
            operation = network.following[ahead]
        else:
            operation = ahead
    return [operation for operation in path if not network.is_fact[operation]]

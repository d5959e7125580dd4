"""Planning boards that keep the earlier plan's machines."""

import numpy as np

from ..ticks.order_ticks import NOT_GIVEN
from ..values.topological_order import topological_order
from .board import Board
from .network import Network, OldRow, Timing
from .shared_limits import PowerBudget, SharedLimits


def old_queues(network: Network, budget: PowerBudget | None) -> Board:
    """A board with every open operation where the earlier plan has it, if that machine can still do it.

    The board is not yet settled.
    """
    board = Board(network, SharedLimits(network, budget))
    for operation in network.old_order:
        row = network.old[operation]
        if row and not network.is_fact[operation] and row.mode in network.eligible_modes(operation):
            timing = _base_timing(board, operation, row)
            if timing.end <= network.horizon:
                board.put(operation, row.mode, len(board.queues[network.machine_of[row.mode]]), timing)
    return board


def _base_timing(board: Board, operation: int, row: OldRow) -> Timing:
    """The operation's old timing, if that still has the right length and fits the calendar; or the next that
    does.
    """
    network = board.network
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
    return network.earliest_timing(operation, row.mode, needed, 0, start)


def in_one_job_order(board: Board) -> Board:
    """A board with the same machines and one order of the jobs at all stages, which cannot deadlock."""
    network = board.network

    def sort_key(job: int) -> float:
        """Jobs that are under way go first, from the end of the line."""
        begun = [operation for operation in network.routes[job] if network.is_fact[operation]]
        return -1 - network.stage[begun[-1]] if begun else board.base_timing[network.routes[job][0]].start

    sort_keys = np.array([sort_key(job) for job in range(len(network.routes))], float)
    ordered = Board(network, SharedLimits(network, board.limits.budget))
    ordered.effort = board.effort
    for job in topological_order(sort_keys, network.plant.orders.precedence[:, ::-1].tolist()).tolist():
        for operation in network.routes[job]:
            if not network.is_fact[operation]:
                mode = board.mode[operation]
                position = len(ordered.queues[network.machine_of[mode]])
                ordered.put(operation, mode, position, board.base_timing[operation])
    ordered.settle()
    return ordered

"""From a settled planning board to a timetable: when each job leaves, and where machines are switched off."""

import numpy as np

from ..instance.instance import Instance
from ..ticks.plant import NO_RESTART
from ..timetable.energy_costs import MachineSequences
from ..timetable.from_decoder import Moments, from_moments
from ..timetable.operation_table import table_of
from ..timetable.schedule import Schedule, stated_measures
from ..warm_start.begun_operations import measured
from ..wording.changes import link_to_earlier
from .board import Board
from .network import NONE
from .situation import Situation


def schedule_of(board: Board, restart_measure: str) -> Schedule:
    """A plan of the network's instance.

    `restart_measure` is "energy" or "cost", and decides in which new gaps a machine is switched off.
    """
    network, visits = board.network, board.network.plant.visits

    def by_job_and_stage(values: list[int] | list[bool]) -> np.ndarray:
        table = np.zeros(visits.shape, np.int64)
        table[visits] = values
        return table

    modes = by_job_and_stage(board.mode) - np.where(visits, network.ticks.modes.offsets[:-1], 0)
    leaves = _leaves(board)
    begins, starts, ends, _ = (list(column) for column in zip(*board.timing, strict=True))
    moments = Moments(*map(by_job_and_stage, (begins, starts, ends, leaves)))
    pays = MachineSequences(network.ticks, modes, moments).best_restarts(restart_measure)[visits].tolist()
    restarts = by_job_and_stage(_restarts(board, leaves, pays)).astype(bool)
    return from_moments(network.instance, modes, moments, restarts=restarts)


def on_instance(instance: Instance, plan: Schedule) -> Schedule:
    """The same timetable and measures, for the instance of which a network's is a copy."""
    return Schedule(instance, operations=table_of(plan), **stated_measures(plan))


def final_plan(situation: Situation, plan: Schedule) -> Schedule:
    """The plan with its measures worked out straight from the rules, and its changes counted.

    That is right even where the facts overlap or lack a machine's data.
    """
    final = measured(situation.instance, plan.operations)
    link_to_earlier(situation.earlier, situation.instance, [final])
    return final


def _leaves(board: Board) -> list[int]:
    """When each job leaves its machine, by operation."""
    network = board.network
    leaves = [timing.end for timing in board.timing]
    for stage, link in enumerate(network.instance.stages):
        if link.buffer == "unlimited":
            continue
        going_on = [
            operation
            for operation in range(network.size)
            if network.stage[operation] == stage and network.following[operation] != NONE
        ]
        for operation in going_on:
            leaves[operation] = _latest_leave(board, operation)
        if isinstance(link.buffer, int):
            _use_free_slots(board, going_on, link.buffer, leaves)
    return leaves


def _latest_leave(board: Board, operation: int) -> int:
    """When the job leaves if it stays on its machine until it departs, or until the machine is needed."""
    behind, departure = board.behind[operation], board.departure(operation)
    if board.network.is_fact[operation] and (left := board.left_in_the_past(operation)) is not None:
        return min(left, departure)
    if behind == NONE:
        return departure
    return max(min(departure, board.timing[behind].begin), board.timing[operation].end)


def _use_free_slots(board: Board, operations: list[int], slots: int, leaves: list[int]) -> None:
    """Lets jobs leave for the buffer when the earlier plan did, or else at once, wherever a slot is free."""
    network = board.network
    enters = np.array([leaves[operation] for operation in operations], np.int64)
    departs = np.array([board.departure(operation) for operation in operations], np.int64)
    wishes = []
    for index, operation in enumerate(operations):
        row, end = network.old[operation], board.timing[operation].end
        if row and row.end == end and row.mode == board.mode[operation]:
            wishes.append((False, max(row.leave, end), index))
        else:
            wishes.append((True, end, index))
    for _, wish, index in sorted(wishes):
        if wish < enters[index]:
            # The buffer is at its fullest at the moment that is wished for, or when another job enters.
            moments = np.append(wish, enters[(wish < enters) & (enters < enters[index])])[:, None]
            if ((enters <= moments) & (moments < departs)).sum(axis=1).max() < slots:
                enters[index] = leaves[operations[index]] = wish


def _restarts(board: Board, leaves: list[int], pays: list[bool]) -> list[bool]:
    """Whether each operation's machine is switched off in the gap before it.

    A gap that is as it was keeps its choice. In any other, the machine is switched off if that `pays`.
    """
    network, limits = board.network, board.limits.copy()
    restarts = []
    for operation, row in enumerate(network.old):
        machine, ahead = network.machine_of[board.mode[operation]], board.ahead[operation]
        begin, row_ahead = board.timing[operation].begin, None if ahead == NONE else network.old[ahead]
        is_on_old_machine = row is not None and row.mode != NONE and network.machine_of[row.mode] == machine
        had_restart = row is not None and row.restart and is_on_old_machine
        if ahead == NONE or network.plant.restart_energy[machine] == NO_RESTART:
            restarts.append(had_restart and network.is_fact[operation])
        elif network.is_fact[operation]:
            restarts.append(had_restart)
        elif row and row_ahead and is_on_old_machine and (row_ahead.leave, row.begin) == (leaves[ahead], begin):
            restarts.append(had_restart and begin - leaves[ahead] >= network.plant.restart_time[machine])
        else:
            # A machine that has idled until now cannot have been switched off, unless the plan said so.
            is_possible = had_restart or (
                leaves[ahead] >= network.now and pays[operation] and limits.take_restart(machine, begin)
            )
            restarts.append(pays[operation] and is_possible)
    return restarts

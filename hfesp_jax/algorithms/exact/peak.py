"""The plant's power over time in the CP-SAT model, and the constraints that keep it under `Variables.peak`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExpr

from .demands import Alternative, Demand, Usage, demand_of, setup_usages, share, usages_between, work_usages
from .variables import FIRST, Assignment, Variables

Restart = tuple[Assignment, IntVar, int]  # the operation that it comes before, its flag and its energy


def peak_power(shop: Variables) -> None:
    """No metering interval has more energy than the peak, which is itself within `max_power`."""
    if not shop.scope.has_peak:
        return
    draws = list(_draws(shop))
    restarts = [
        (assignment, assignment.restart, int(shop.plant.restart_energy[assignment.machine]))
        for assignment in shop.assignments()
        if assignment.restart is not None and shop.plant.restart_energy[assignment.machine]
    ]
    if shop.scope.sums_intervals:
        _in_each_interval(shop, draws, restarts)
    else:
        _in_each_tick(shop, draws, restarts)
    _implied_bounds(shop)


def _draws(shop: Variables) -> Iterator[Usage]:
    """Yield usages whose amounts are powers, none below 0, which sum to the plant's power at any time."""
    ticks = shop.ticks
    base = (ticks.idle_power * shop.has_base_load).tolist()
    yield from setup_usages(shop, lambda machine: int(shop.plant.setup_power[machine]) - base[machine])
    yield from work_usages(
        shop, lambda job, mode: int(shop.work_power[job, mode]) - base[ticks.modes.machine[mode]]
    )
    for machine, power in enumerate(base):
        if power and shop.on_machine[machine]:
            always = Alternative(shop.model.new_constant(1), machine, power)
            yield from usages_between(shop, *shop.span(machine), [always], 1, idles=True)
    for job, stage in shop.of_operation:
        yield from _idling_before(shop, job, stage)


def _idling_before(shop: Variables, job: int, stage: int) -> Iterator[Usage]:
    """Yield the idle power before an operation, on the machines that have no base load.

    A machine idles from the previous job's end to the set-up, or before a restart until that job leaves.
    """
    model, idle_power, options = shop.model, shop.ticks.idle_power, shop.of_operation[job, stage]
    idling = [
        assignment
        for assignment in options
        if idle_power[assignment.machine] and not shop.has_base_load[assignment.machine]
    ]
    if not idling:
        return
    first, last = shop.new_moment(job, stage), shop.new_moment(job, stage)
    model.add(first <= last)
    for assignment in idling:
        stays_on = [] if assignment.restart is None else [~assignment.restart]
        model.add(last == assignment.times.setup_start).only_enforce_if(assignment.chosen, *stays_on)
        model.add(first == last).only_enforce_if(assignment.follows[FIRST])
        for before, flag in shop.predecessors(assignment):
            model.add(first == before.end).only_enforce_if(flag)
            if assignment.restart is not None:
                model.add(last == before.leave).only_enforce_if(flag, assignment.restart)
    alternatives = [
        Alternative(assignment.chosen, assignment.machine, int(idle_power[assignment.machine]))
        for assignment in idling
    ]
    yield from usages_between(shop, first, last, alternatives, len(options), idles=True)


def _in_each_tick(shop: Variables, draws: Sequence[Usage], restarts: Sequence[Restart]) -> None:
    """Limit the peak where a metering interval is one tick, so that the power itself is limited."""
    demands = [demand_of(shop, usage) for usage in draws]
    for assignment, flag, energy in restarts:
        tick = shop.model.new_optional_fixed_size_interval_var(assignment.times.setup_start, 1, flag, "")
        demands.append(Demand(tick, energy, energy))
    share(shop, demands, shop.peak, np.zeros(1, np.int64), np.zeros(1, np.int64))


def _in_each_interval(shop: Variables, draws: Sequence[Usage], restarts: Sequence[Restart]) -> None:
    """Limit the sum of the energies in each metering interval."""
    model, length, lead = shop.model, int(shop.plant.metering.interval), int(shop.plant.metering.lead)
    edges = np.maximum(np.arange((shop.horizon + lead) // length + 2) * length - lead, 0)
    terms: list[list[LinearExpr]] = [[] for _ in edges[1:]]

    def within_reach(first: IntVar, last: IntVar) -> tuple[int, np.ndarray]:
        """Return the number of the first interval that a stretch can meet, and the edges of all that it can."""
        begin, end = (shop.bounds(first)[0] + lead) // length, (shop.bounds(last)[1] + lead) // length
        return begin, edges[begin : end + 2]

    for usage in draws:
        begin, nearby_edges = within_reach(usage.first, usage.last)
        for number, energy in _energies(shop, usage, nearby_edges):
            terms[begin + number].append(energy)
    for assignment, flag, restart_energy in restarts:
        moment, falls_in = assignment.times.setup_start, []
        begin, nearby_edges = within_reach(moment, moment)
        for number, (edge, next_edge) in enumerate(pairwise(nearby_edges.tolist()), begin):
            falls_in.append(is_there := shop.new_flag())
            model.add_linear_constraint(moment, edge, next_edge - 1).only_enforce_if(is_there)
            terms[number].append(restart_energy * is_there)
        model.add_exactly_one(~flag, *falls_in)
    for energies in terms:
        model.add(LinearExpr.sum(energies) <= shop.peak)


def _energies(shop: Variables, usage: Usage, edges: np.ndarray) -> Iterator[tuple[int, LinearExpr]]:
    """Yield, for each interval between these edges, its index and the usage's energy in it."""
    model, first, last = shop.model, usage.first, usage.last
    if usage.calendar is not None:
        first, last = (shop.working_time(moment, usage.alternatives[0].machine) for moment in (first, last))
        edges = usage.calendar.worked(edges)
    powers = [alternative.amount for alternative in usage.alternatives]
    is_one_power = usage.is_certain and min(powers) == max(powers)
    longest = (
        max(alternative.length or shop.horizon for alternative in usage.alternatives)
        if usage.is_certain
        else shop.horizon
    )
    overlaps = []
    for number, (begin, end) in enumerate(pairwise(edges.tolist())):
        if begin == end:
            continue
        overlap = model.new_int_var(0, min(end - begin, longest), "")
        overlaps.append(overlap)
        began, goes_on = shop.is_by(first, begin), ~shop.is_by(last, end - 1)
        model.add(overlap >= end - begin).only_enforce_if(began, goes_on)
        model.add(overlap >= last - begin).only_enforce_if(began, ~goes_on)
        model.add(overlap >= end - first).only_enforce_if(~began, goes_on)
        model.add(overlap >= last - first).only_enforce_if(~began, ~goes_on)
        model.add(overlap == 0).only_enforce_if(~shop.is_by(first, end))
        model.add(overlap == 0).only_enforce_if(shop.is_by(last, begin - 1))
        if is_one_power:
            yield number, powers[0] * overlap
            continue
        energy = model.new_int_var(0, max(powers) * min(end - begin, longest), "")
        if usage.is_certain:
            model.add(energy >= min(powers) * overlap)
        for alternative in usage.alternatives:
            model.add(energy == alternative.amount * overlap).only_enforce_if(alternative.flag)
        yield number, energy
    model.add(LinearExpr.sum(overlaps) == last - first)


def _implied_bounds(shop: Variables) -> None:
    """Add lower bounds on the peak.

    They follow from the rest, but CP-SAT would have to try every interval to see that.
    """
    model, length, lead = shop.model, int(shop.plant.metering.interval), int(shop.plant.metering.lead)
    work = []
    for usage in work_usages(shop, lambda job, mode: int(shop.work_power[job, mode])):
        work += [
            alternative.amount * alternative.length * alternative.flag for alternative in usage.alternatives
        ]
        if usage.calendar is None:  # some interval has half of any unbroken work, or is filled by it
            least = [
                alternative.amount * min((alternative.length + 1) // 2, length) * alternative.flag
                for alternative in usage.alternatives
            ]
            model.add(shop.peak >= LinearExpr.sum(least))
    most_intervals = (shop.horizon + lead) // length + 1
    intervals = model.new_int_var(0, most_intervals, "")
    model.add_linear_constraint(intervals * length - lead - shop.makespan, 0, length - 1)
    most_energy = model.new_int_var(0, most_intervals * shop.highest_peak, "")
    model.add_multiplication_equality(most_energy, [intervals, shop.peak])
    model.add(LinearExpr.sum(work) <= most_energy)

"""The plant's power over time in the CP-SAT model, and the constraints that keep it under `Variables.peak`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExpr

from .holds import Demand, Hold, Use, demand_of, holds_between, setup_holds, share, work_holds
from .variables import FIRST, Assignment, Variables


def peak_power(shop: Variables) -> None:
    """No metering interval has more energy than the peak, which is itself within `max_power`."""
    if not shop.scope.has_peak:
        return
    draws = list(_draws(shop))
    restarts = [
        (each, each.restart, int(shop.plant.restart_energy[each.machine]))
        for each in shop.assignments()
        if each.restart is not None and shop.plant.restart_energy[each.machine]
    ]
    (_in_each_interval if shop.scope.sums_intervals else _in_each_tick)(shop, draws, restarts)
    _implied_bounds(shop)


Restart = tuple[Assignment, IntVar, int]  # with its flag and its energy


def _draws(shop: Variables) -> Iterator[Hold]:
    """Their amounts are powers, none below 0, and sum to the plant's at any time."""
    ticks = shop.ticks
    base = (ticks.idle_power * shop.has_base_load).tolist()
    yield from setup_holds(shop, lambda machine: int(shop.plant.setup_power[machine]) - base[machine])
    yield from work_holds(
        shop, lambda job, mode: int(shop.work_power[job, mode]) - base[ticks.modes.machine[mode]]
    )
    for machine, power in enumerate(base):
        if power and shop.on_machine[machine]:
            always = Use(shop.model.new_constant(1), machine, power)
            yield from holds_between(shop, *shop.span(machine), [always], 1, idles=True)
    for job, stage in shop.of_operation:
        yield from _idling_before(shop, job, stage)


def _idling_before(shop: Variables, job: int, stage: int) -> Iterator[Hold]:
    """From the previous job's end to the set-up; or before a restart, until that job leaves."""
    model, idle_power, options = shop.model, shop.ticks.idle_power, shop.of_operation[job, stage]
    idling = [each for each in options if idle_power[each.machine] and not shop.has_base_load[each.machine]]
    if not idling:
        return
    first, last = shop.new_moment(job, stage), shop.new_moment(job, stage)
    model.add(first <= last)
    for each in idling:
        stays_on = [] if each.restart is None else [~each.restart]
        model.add(last == each.times.setup_start).only_enforce_if(each.chosen, *stays_on)
        model.add(first == last).only_enforce_if(each.follows[FIRST])
        for before, flag in shop.predecessors(each):
            model.add(first == before.end).only_enforce_if(flag)
            if each.restart is not None:
                model.add(last == before.leave).only_enforce_if(flag, each.restart)
    uses = [Use(each.chosen, each.machine, int(idle_power[each.machine])) for each in idling]
    yield from holds_between(shop, first, last, uses, len(options), idles=True)


def _in_each_tick(shop: Variables, draws: Sequence[Hold], restarts: Sequence[Restart]) -> None:
    demands = [demand_of(shop, hold) for hold in draws]
    for each, flag, energy in restarts:
        tick = shop.model.new_optional_fixed_size_interval_var(each.times.setup_start, 1, flag, "")
        demands.append(Demand(tick, energy, energy))
    share(shop, demands, shop.peak, np.zeros(1, np.int64), np.zeros(1, np.int64))


def _in_each_interval(shop: Variables, draws: Sequence[Hold], restarts: Sequence[Restart]) -> None:
    model, length, lead = shop.model, int(shop.plant.metering.interval), int(shop.plant.metering.lead)
    edges = np.maximum(np.arange((shop.horizon + lead) // length + 2) * length - lead, 0)
    terms: list[list[LinearExpr]] = [[] for _ in edges[1:]]

    def within_reach(first: IntVar, last: IntVar) -> tuple[int, np.ndarray]:
        """The number of the first interval that a stretch can meet, and the edges of all that it can."""
        begin, end = (shop.bounds(first)[0] + lead) // length, (shop.bounds(last)[1] + lead) // length
        return begin, edges[begin : end + 2]

    for hold in draws:
        begin, own_edges = within_reach(hold.first, hold.last)
        for number, energy in _energies(shop, hold, own_edges):
            terms[begin + number].append(energy)
    for each, flag, restart_energy in restarts:
        moment, falls_in = each.times.setup_start, []
        begin, own_edges = within_reach(moment, moment)
        for number, (edge, next_edge) in enumerate(pairwise(own_edges.tolist()), begin):
            falls_in.append(is_there := shop.new_flag())
            model.add_linear_constraint(moment, edge, next_edge - 1).only_enforce_if(is_there)
            terms[number].append(restart_energy * is_there)
        model.add_exactly_one(~flag, *falls_in)
    for own in terms:
        model.add(LinearExpr.sum(own) <= shop.peak)


def _energies(shop: Variables, hold: Hold, edges: np.ndarray) -> Iterator[tuple[int, LinearExpr]]:
    """For each interval between these edges, its place among them and the hold's energy in it."""
    model, first, last = shop.model, hold.first, hold.last
    if hold.calendar is not None:
        first, last = (shop.working_time(moment, hold.uses[0].machine) for moment in (first, last))
        edges = hold.calendar.worked(edges)
    powers = [use.amount for use in hold.uses]
    is_one_power = hold.is_certain and min(powers) == max(powers)
    longest = max(use.length or shop.horizon for use in hold.uses) if hold.is_certain else shop.horizon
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
        if hold.is_certain:
            model.add(energy >= min(powers) * overlap)
        for use in hold.uses:
            model.add(energy == use.amount * overlap).only_enforce_if(use.flag)
        yield number, energy
    model.add(LinearExpr.sum(overlaps) == last - first)


def _implied_bounds(shop: Variables) -> None:
    """These follow from the rest, but CP-SAT would have to try every interval to see that."""
    model, length, lead = shop.model, int(shop.plant.metering.interval), int(shop.plant.metering.lead)
    work = []
    for hold in work_holds(shop, lambda job, mode: int(shop.work_power[job, mode])):
        work += [use.amount * use.length * use.flag for use in hold.uses]
        if hold.calendar is None:  # one interval holds half of unbroken work, or is filled by it
            least = [use.amount * min((use.length + 1) // 2, length) * use.flag for use in hold.uses]
            model.add(shop.peak >= LinearExpr.sum(least))
    most_intervals = (shop.horizon + lead) // length + 1
    intervals = model.new_int_var(0, most_intervals, "")
    model.add_linear_constraint(intervals * length - lead - shop.makespan, 0, length - 1)
    room = model.new_int_var(0, most_intervals * shop.highest_peak, "")
    model.add_multiplication_equality(room, [intervals, shop.peak])
    model.add(LinearExpr.sum(work) <= room)

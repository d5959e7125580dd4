"""Demands on a shared capacity, such as a crew or the plant's power.

A `Usage` says that a machine uses some amount over a stretch of time. `demand_of` turns it into an interval for
CP-SAT, and `share` keeps such demands within a capacity.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import Domain, IntervalVar, IntVar, LinearExprT

from ...model.ticks.calendar import Calendar
from .variables import Variables


class Alternative(NamedTuple):
    """One alternative for a `Usage`: the machine, and the amount that it uses if the flag is set."""

    flag: IntVar
    machine: int
    amount: int
    length: int = 0  # its working time, where that is known


class Usage(NamedTuple):
    """From `first` to `last`, the amount of the alternative whose flag is set is in use. At most one is set."""

    first: IntVar
    last: IntVar
    alternatives: Sequence[Alternative]
    calendar: Calendar | None  # nothing is used in its downtime; None if the stretch overlaps no downtime
    is_certain: bool  # whether one of the flags is always set


class Demand(NamedTuple):
    """An interval and its amount, as a cumulative constraint takes them. The amount is at most `most`."""

    interval: IntervalVar
    amount: LinearExprT
    most: int
    calendar: Calendar | None = None  # as in `Usage`


def usages_between(
    shop: Variables,
    first: IntVar,
    last: IntVar,
    alternatives: Sequence[Alternative],
    option_count: int,
    idles: bool = False,
) -> Iterator[Usage]:
    """Yield the usages between two moments, one for each calendar among the alternatives.

    The alternatives are some of `option_count` options, of which exactly one is chosen. Any machine that
    `idles` may be down meanwhile, but only one that pauses may be down while it sets up or works.
    """
    by_calendar: dict[Calendar | None, list[Alternative]] = defaultdict(list)
    for alternative in alternatives:
        calendar = shop.plant.calendars[alternative.machine]
        may_be_down = len(calendar) > 0 and (idles or shop.plant.pauses[alternative.machine])
        if alternative.amount:
            by_calendar[calendar if may_be_down else None].append(alternative)
    return (
        Usage(first, last, group, calendar, len(group) == option_count)
        for calendar, group in by_calendar.items()
    )


def setup_usages(shop: Variables, amount: Callable[[int], int]) -> Iterator[Usage]:
    """Yield the usages during all set-ups. `amount(machine)` is what a set-up uses."""
    for key, options in shop.of_operation.items():
        times = shop.times[key]
        alternatives = [
            Alternative(option.chosen, option.machine, amount(option.machine))
            for option in options
            if shop.longest_setups[option.job, option.machine]
        ]
        yield from usages_between(shop, times.setup_start, times.start, alternatives, len(options))


def work_usages(shop: Variables, amount: Callable[[int, int], int]) -> Iterator[Usage]:
    """Yield the usages during all processing. `amount(job, mode)` is what an operation uses."""
    for (job, stage), options in shop.of_operation.items():
        times, lengths = shop.times[job, stage], shop.ticks.modes.times[job]
        modes = [(option.machine, mode, flag) for option in options for mode, flag in option.modes.items()]
        alternatives = [
            Alternative(flag, machine, amount(job, mode), int(lengths[mode]))
            for machine, mode, flag in modes
            if lengths[mode]
        ]
        yield from usages_between(shop, times.start, times.end, alternatives, len(modes))


def demand_of(shop: Variables, usage: Usage) -> Demand:
    """Make one interval for all the alternatives, so that it counts before the machine is chosen."""
    model, amounts = shop.model, sorted({alternative.amount for alternative in usage.alternatives})
    amount = model.new_int_var_from_domain(Domain.from_values(amounts), "")
    if len(amounts) > 1:
        for alternative in usage.alternatives:
            model.add(amount == alternative.amount).only_enforce_if(alternative.flag)
    shortest = min(alternative.length for alternative in usage.alternatives)
    size = shop.new_time(max(shortest, 1))
    if usage.is_certain and shortest:
        return Demand(
            model.new_interval_var(usage.first, size, usage.last, ""), amount, amounts[-1], usage.calendar
        )
    is_held = shop.new_flag()  # a stretch of no length holds nothing
    model.add_bool_or([~is_held, *(alternative.flag for alternative in usage.alternatives)])
    for alternative in usage.alternatives:
        if alternative.length:
            model.add_implication(alternative.flag, is_held)
        else:
            model.add(usage.first == usage.last).only_enforce_if(alternative.flag, ~is_held)
    interval = model.new_optional_interval_var(usage.first, size, usage.last, is_held, "")
    return Demand(interval, amount, amounts[-1], usage.calendar)


def share(
    shop: Variables, demands: Sequence[Demand], capacity: LinearExprT, starts: np.ndarray, missing: np.ndarray
) -> None:
    """Keep the demands within the capacity, of which `missing[i]` is unavailable from `starts[i]` on.

    An interval cannot have holes for its machine's downtime. So each set of calendars that are down together
    gets a constraint of its own, without their demands. That constraint has enough slack for everything, and
    fixed intervals take the slack away at the times when just that set is down.
    """
    model, end = shop.model, shop.horizon + 1
    calendars = list(dict.fromkeys(demand.calendar for demand in demands if demand.calendar is not None))
    downtime_edges = [edges for calendar in calendars for edges in (calendar.starts, calendar.ends)]
    changes = [np.array([end]), starts, *downtime_edges]
    edges = np.unique(np.minimum(np.concatenate(changes), end))
    # Between two edges nothing changes, so the first tick tells whether a calendar is down.
    is_down = [
        (calendar.worked(edges[:-1] + 1) == calendar.worked(edges[:-1])).tolist() for calendar in calendars
    ]
    missing_from_edge = missing[starts.searchsorted(edges[:-1], "right") - 1].tolist()
    states = zip(missing_from_edge, *is_down, strict=True)
    # For each set of calendars that are down together: from when, until when, and how much is missing.
    blocks: dict[tuple[bool, ...], list[tuple[int, int, int]]] = defaultdict(list)
    for (lacking, *down), run in groupby(zip(states, pairwise(edges.tolist()), strict=True), lambda x: x[0]):
        spans = [span for _, span in run]
        blocks[tuple(down)].append((spans[0][0], spans[-1][1], lacking))
    for down_together, stretches in blocks.items():
        resting = {calendar for calendar, rests in zip(calendars, down_together, strict=True) if rests}
        counted = [demand for demand in demands if demand.calendar not in resting]
        slack = sum(demand.most for demand in counted) if len(blocks) > 1 else 0
        fixed = [
            Demand(model.new_fixed_size_interval_var(first, last - first, ""), slack + lacking, slack + lacking)
            for first, last, lacking in stretches
            if slack + lacking
        ]
        if counted:
            intervals, amounts, _, _ = zip(*counted, *fixed, strict=True)
            model.add_cumulative(intervals, amounts, capacity + slack)

"""Stretches of time in which a machine holds an amount of something, and a capacity that they share."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import Domain, IntervalVar, IntVar, LinearExprT

from ...model.calendar import Calendar
from .variables import Variables


class Use(NamedTuple):
    """One way in which a stretch may come about."""

    flag: IntVar
    machine: int
    amount: int
    length: int = 0  # its working time, where that is known


class Hold(NamedTuple):
    """From `first` to `last`, the amount of the use whose flag is set. At most one is."""

    first: IntVar
    last: IntVar
    uses: Sequence[Use]
    calendar: Calendar | None  # in whose downtime nothing is held; None if it overlaps no downtime
    is_certain: bool  # that one of the flags is set


class Demand(NamedTuple):
    interval: IntervalVar
    amount: LinearExprT
    most: int
    calendar: Calendar | None = None  # as of a `Hold`


def holds_between(
    shop: Variables, first: IntVar, last: IntVar, uses: Sequence[Use], ways: int, idles: bool = False
) -> Iterator[Hold]:
    """A hold for each calendar. The uses are among so many `ways`, of which exactly one comes about.

    Any machine that `idles` may be down meanwhile, but only one that pauses may while it sets up or works.
    """
    by_calendar: dict[Calendar | None, list[Use]] = defaultdict(list)
    for use in uses:
        calendar = shop.plant.calendars[use.machine]
        may_be_down = len(calendar) > 0 and (idles or shop.plant.pauses[use.machine])
        if use.amount:
            by_calendar[calendar if may_be_down else None].append(use)
    return (Hold(first, last, own, calendar, len(own) == ways) for calendar, own in by_calendar.items())


def setup_holds(shop: Variables, amount: Callable[[int], int]) -> Iterator[Hold]:
    """`amount` is by machine."""
    for key, options in shop.of_operation.items():
        times = shop.times[key]
        uses = [
            Use(each.chosen, each.machine, amount(each.machine))
            for each in options
            if shop.longest_setups[each.job, each.machine]
        ]
        yield from holds_between(shop, times.setup_start, times.start, uses, len(options))


def work_holds(shop: Variables, amount: Callable[[int, int], int]) -> Iterator[Hold]:
    """`amount` is by job and mode."""
    for (job, stage), options in shop.of_operation.items():
        times, lengths = shop.times[job, stage], shop.ticks.modes.times[job]
        modes = [(each.machine, mode, flag) for each in options for mode, flag in each.modes.items()]
        uses = [
            Use(flag, machine, amount(job, mode), int(lengths[mode]))
            for machine, mode, flag in modes
            if lengths[mode]
        ]
        yield from holds_between(shop, times.start, times.end, uses, len(modes))


def demand_of(shop: Variables, hold: Hold) -> Demand:
    """One interval for all the uses, so that it takes up room before the machine is chosen."""
    model, amounts = shop.model, sorted({use.amount for use in hold.uses})
    amount = model.new_int_var_from_domain(Domain.from_values(amounts), "")
    for use in hold.uses if len(amounts) > 1 else ():
        model.add(amount == use.amount).only_enforce_if(use.flag)
    shortest = min(use.length for use in hold.uses)
    size = shop.new_time(max(shortest, 1))
    if hold.is_certain and shortest:
        return Demand(
            model.new_interval_var(hold.first, size, hold.last, ""), amount, amounts[-1], hold.calendar
        )
    is_held = shop.new_flag()  # a stretch of no length holds nothing
    model.add_bool_or([~is_held, *(use.flag for use in hold.uses)])
    for use in hold.uses:
        if use.length:
            model.add_implication(use.flag, is_held)
        else:
            model.add(hold.first == hold.last).only_enforce_if(use.flag, ~is_held)
    interval = model.new_optional_interval_var(hold.first, size, hold.last, is_held, "")
    return Demand(interval, amount, amounts[-1], hold.calendar)


def share(
    shop: Variables, demands: Sequence[Demand], capacity: LinearExprT, starts: np.ndarray, missing: np.ndarray
) -> None:
    """From each of the `starts` on, so much of the capacity is `missing`. The demands keep within the rest.

    An interval cannot have holes for its machine's downtime. So each set of calendars that are down together
    gets a constraint of its own, without their demands, which has room for everything at all other times.
    """
    model, end = shop.model, shop.horizon + 1
    calendars = list(dict.fromkeys(each.calendar for each in demands if each.calendar is not None))
    changes = [np.array([end]), starts, *(edges for each in calendars for edges in (each.starts, each.ends))]
    edges = np.unique(np.minimum(np.concatenate(changes), end))
    is_down = [(each.worked(edges[:-1] + 1) == each.worked(edges[:-1])).tolist() for each in calendars]
    states = zip(missing[starts.searchsorted(edges[:-1], "right") - 1].tolist(), *is_down, strict=True)
    blocks: dict[tuple[bool, ...], list[tuple[int, int, int]]] = defaultdict(list)
    for (lacking, *down), run in groupby(zip(states, pairwise(edges.tolist()), strict=True), lambda x: x[0]):
        spans = [span for _, span in run]
        blocks[tuple(down)].append((spans[0][0], spans[-1][1], lacking))
    for down_together, own in blocks.items():
        resting = {calendar for calendar, rests in zip(calendars, down_together, strict=True) if rests}
        counted = [each for each in demands if each.calendar not in resting]
        room = sum(each.most for each in counted) if len(blocks) > 1 else 0
        fixed = [
            Demand(model.new_fixed_size_interval_var(first, last - first, ""), room + lacking, room + lacking)
            for first, last, lacking in own
            if room + lacking
        ]
        if counted:
            intervals, amounts, _, _ = zip(*counted, *fixed, strict=True)
            model.add_cumulative(intervals, amounts, capacity + room)

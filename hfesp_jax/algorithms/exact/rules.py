"""The shop's rules as constraints, with a function for each rule.

A function adds nothing to the model of an instance that lacks its rule.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import IntervalVar, IntVar

from ...model.ticks.order_ticks import NOT_GIVEN
from ...model.ticks.resource_ticks import SETUP, WORK, Supply
from .demands import demand_of, setup_usages, share, work_usages
from .peak import peak_power
from .variables import FIRST, Assignment, Variables


def one_mode_for_each_operation(shop: Variables) -> None:
    """Each operation takes exactly one machine, at exactly one of its speeds."""
    for options in shop.of_operation.values():
        shop.model.add_exactly_one(option.chosen for option in options)
    for assignment in shop.assignments():
        if len(assignment.modes) > 1:
            shop.model.add(sum(assignment.modes.values()) == assignment.chosen)


def durations(shop: Variables) -> None:
    """On a machine that pauses, a set-up and the processing take their times in working time."""
    model = shop.model
    for key, options in shop.of_operation.items():
        times = shop.times[key]
        for earlier, later in pairwise(times):
            if earlier is not later:
                model.add(earlier <= later)
        if not any(shop.plant.pauses[option.machine] for option in options):
            # One equation for all the machines propagates better than a conditional one for each.
            model.add(times.start == times.setup_start + sum(map(shop.setup_time, options)))
            model.add(times.end == times.start + sum(map(shop.processing_time, options)))
            continue
        for option in options:
            pauses = shop.plant.pauses[option.machine]
            setup_start, start, end = (
                shop.working_time(moment, option.machine) if pauses else moment for moment in times[:3]
            )
            model.add(start == setup_start + shop.setup_time(option)).only_enforce_if(option.chosen)
            for mode, flag in option.modes.items():
                model.add(end == start + int(shop.ticks.modes.times[option.job, mode])).only_enforce_if(flag)


def releases(shop: Variables) -> None:
    """A job arrives at its first stage no earlier than its release."""
    for job, release in enumerate(shop.ticks.release.tolist()):
        shop.model.add(shop.arrival(job, shop.routes[job][0]) >= release)


def makespan(shop: Variables) -> None:
    """Define the makespan, and say that no machine has more work than that.

    The latter follows from the other rules, but CP-SAT would not see it.
    """
    shop.model.add_max_equality(shop.makespan, [shop.last_end(job) for job in range(len(shop.routes))])
    for machine in range(len(shop.on_machine)):
        shop.model.add(shop.busy_time(machine) <= shop.makespan)


def routes(shop: Variables) -> None:
    """A job leaves its machine before it departs for its next stage. Under blocking, it leaves only then."""
    for stage, times, departure in shop.links():
        is_blocking = shop.plant.buffer_slots[stage] == 0
        shop.model.add(times.leave == departure if is_blocking else times.leave <= departure)


def limited_buffers(shop: Variables) -> None:
    """A job takes one of a buffer's slots from leaving its machine until it departs."""
    in_buffer = defaultdict(list)
    for stage, times, departure in shop.links():
        if shop.plant.buffer_slots[stage]:
            in_buffer[stage].append(shop.model.new_interval_var(times.leave, shop.new_time(), departure, ""))
    for stage, intervals in in_buffer.items():
        shop.model.add_cumulative(intervals, [1] * len(intervals), shop.plant.buffer_slots[stage])


def longest_waits(shop: Variables) -> None:
    """A job departs from a stage no later than the stage's `max_wait` after its end there."""
    for stage, times, departure in shop.links():
        if (wait := shop.plant.max_wait[stage]) is not None:
            shop.model.add(departure <= times.end + min(wait, shop.horizon))


def shortest_waits(shop: Variables) -> None:
    """A job departs from a stage no earlier than the stage's `min_wait` after its end there."""
    cooling = shop.plant.orders.cooling
    onward = [(job, stage) for job, route in enumerate(shop.routes) for stage in route[1:]]
    for key, (_, times, departure) in zip(onward, shop.links(), strict=True):
        if wait := int(cooling[key]):
            shop.model.add(departure >= times.end + wait)


def latest_ends(shop: Variables) -> None:
    """A job's last operation ends by the job's `latest_end`."""
    for job, latest in enumerate(shop.plant.orders.latest_end.tolist()):
        if latest != NOT_GIVEN:
            shop.model.add(shop.last_end(job) <= latest)


def jobs_after_others(shop: Variables) -> None:
    """A job arrives at its first stage no earlier than the last ends of the jobs that it comes after."""
    for job, earlier in shop.plant.orders.precedence.tolist():
        shop.model.add(shop.arrival(job, shop.routes[job][0]) >= shop.last_end(earlier))


def pinned_starts(shop: Variables) -> None:
    """A pinned machine needs no constraint, since it is the only eligible one."""
    for key, times in shop.times.items():
        if (start := int(shop.plant.orders.pinned_start[key])) != NOT_GIVEN:
            shop.model.add(times.start == start)


def resources(shop: Variables) -> None:
    """No crew or tool is ever used beyond what is available of it."""
    for supply in shop.plant.supplies:
        _within_supply(shop, supply)


def _within_supply(shop: Variables, supply: Supply) -> None:
    """Keep the set-ups and the processing that take one resource within its supply."""
    machine_of = shop.ticks.modes.machine
    usages = (
        *setup_usages(shop, lambda machine: int(supply.needs[SETUP, machine])),
        *work_usages(shop, lambda _, mode: int(supply.needs[WORK, machine_of[mode]])),
    )
    capacity = max(supply.capacity, 0)
    missing = capacity - np.maximum(supply.available, 0)
    share(shop, [demand_of(shop, usage) for usage in usages], capacity, supply.starts, missing)


def one_job_at_a_time(shop: Variables) -> None:
    """A job has its machine to itself, from the start of its set-up until it leaves."""
    for assignments in shop.on_machine:
        shop.model.add_no_overlap(
            [
                _interval(shop, assignment, assignment.times.leave, assignment.chosen)
                for assignment in assignments
            ]
        )


def downtime(shop: Variables) -> None:
    """On a machine that cannot pause, no downtime overlaps a set-up or the processing after it."""
    model = shop.model
    for machine, calendar in enumerate(shop.plant.calendars):
        if not len(calendar) or shop.plant.pauses[machine]:
            continue
        lengths = zip(calendar.starts.tolist(), (calendar.ends - calendar.starts).tolist(), strict=True)
        intervals = [model.new_fixed_size_interval_var(start, length, "") for start, length in lengths]
        for assignment in shop.on_machine[machine]:
            takes_time = assignment.chosen
            if not shop.ticks.times[assignment.job, machine]:
                # CP-SAT would keep even an interval of no length out of a downtime, but the rules do not.
                takes_time = shop.new_flag()
                model.add(assignment.times.end == assignment.times.setup_start).only_enforce_if(
                    assignment.chosen, ~takes_time
                )
            intervals.append(_interval(shop, assignment, assignment.times.end, takes_time))
        model.add_no_overlap(intervals)


def sequences(shop: Variables) -> None:
    """Where the order matters, a machine's jobs form a circuit through a node that stands for `FIRST`."""
    model = shop.model
    for machine, assignments in enumerate(shop.on_machine):
        if not (assignments and shop.is_sequenced[machine]):
            continue
        is_unused = shop.new_flag()
        arcs = [(FIRST, FIRST, is_unused)]
        for assignment in assignments:
            model.add_implication(is_unused, ~assignment.chosen)
            arcs += [
                (assignment.job, assignment.job, ~assignment.chosen),
                (assignment.job, FIRST, shop.new_flag()),
            ]
            arcs += [(before, assignment.job, flag) for before, flag in assignment.follows.items()]
            for before, flag in shop.predecessors(assignment):
                model.add(before.leave <= assignment.times.setup_start).only_enforce_if(flag)
        # CP-SAT numbers the nodes from 0.
        model.add_circuit([(tail - FIRST, head - FIRST, flag) for tail, head, flag in arcs])


def restarts(shop: Variables) -> None:
    """A machine can be off only between two of its jobs, and for no less than its restart time."""
    model = shop.model
    for assignment in shop.assignments():
        if assignment.restart is None:
            continue
        model.add(assignment.restart <= sum(flag for _, flag in shop.predecessors(assignment)))
        shortest_gap = int(shop.plant.restart_time[assignment.machine])
        for before, flag in shop.predecessors(assignment):
            model.add(assignment.times.setup_start >= before.leave + shortest_gap).only_enforce_if(
                flag, assignment.restart
            )
            # A timetable cannot tell the order of operations that take no time at one moment.
            model.add(assignment.times.end > before.leave).only_enforce_if(flag, assignment.restart)


def _interval(shop: Variables, assignment: Assignment, until: IntVar, is_present: IntVar) -> IntervalVar:
    """Return the interval from the start of the assignment's set-up to `until`.

    It has a fixed size where it can, which CP-SAT handles best.
    """
    times, shortest = assignment.times, int(shop.ticks.times[assignment.job, assignment.machine])
    is_processing_alone = times.setup_start is times.start and until is times.end
    if is_processing_alone and len(assignment.modes) == 1 and not shop.plant.pauses[assignment.machine]:
        return shop.model.new_optional_fixed_size_interval_var(times.start, shortest, is_present, "")
    return shop.model.new_optional_interval_var(
        times.setup_start, shop.new_time(shortest), until, is_present, ""
    )


RULES: tuple[Callable[[Variables], None], ...] = (
    one_mode_for_each_operation,
    durations,
    releases,
    makespan,
    routes,
    limited_buffers,
    longest_waits,
    shortest_waits,
    latest_ends,
    jobs_after_others,
    pinned_starts,
    one_job_at_a_time,
    downtime,
    sequences,
    restarts,
    resources,
    peak_power,
)

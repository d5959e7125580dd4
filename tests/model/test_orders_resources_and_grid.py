"""The check enforces latest ends, precedence, pins, least waits, resources and the power limit.

Most tests take a valid timetable from the reference cases and tighten one rule until it just breaks. The use
of resources and the peak power are compared with counts in small steps of time.
"""

import io
import json
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import first_plan
from hfesp_jax.model.checking.infeasibility import require_no_obstacle
from hfesp_jax.model.instance.resources import availability
from hfesp_jax.model.timetable.operation_table import table_of
from hfesp_jax.model.timetable.peak_power import plain_peak
from hfesp_jax.model.timetable.schedule import breach_of
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.writers.documents import instance_text
from hfesp_jax.writers.front_peaks import peaks_of
from tests.helpers import shared, wild_energy_plant, wild_limits

OBJECTIVES = "makespan", "energy"
FASTEST, MOST_FRUGAL = 1e9, 0  # the dispatching rule's urgency, which weighs time against energy
MONDAY = hf.Units("h", "kW", "2027-01-04T00:00")


def exactly(number):
    return Fraction(str(number))


@cache
def reference_cases():
    """Each case's instance, valid operations and measures, by the case's name."""
    cases = {}
    for case in map(json.loads, shared("cases/limits.jsonl").read_text().splitlines()):
        instance = hf.read(io.StringIO(json.dumps(case["instance"])))
        cases[instance.name] = instance, [hf.Operation(**row) for row in case["operations"]], case["measures"]
    return cases


def cases_with(rule):
    """The instance and operations of each case that has this rule in its name."""
    cases = [
        (instance, operations)
        for name, (instance, operations, _) in reference_cases().items()
        if rule in name.split("-")
    ]
    assert cases
    return cases


def faults(instance, operations):
    return hf.check(measured(instance, operations))


def with_job(instance, job, **changes):
    jobs = [replace(job, **changes) if other is job else other for other in instance.jobs]
    return replace(instance, jobs=jobs)


def with_grid(instance, **changes):
    return replace(instance, grid=replace(instance.grid, **changes))


def with_resource(instance, resource):
    resources = [resource if other.name == resource.name else other for other in instance.resources]
    return replace(instance, resources=resources)


def route(operations, job_name):
    return [operation for operation in operations if operation.job == job_name]


def machines_of(instance):
    return {(stage.name, machine.name): machine for stage in instance.stages for machine in stage.machines}


def is_down(machine, moment):
    return any(exactly(first) <= moment < exactly(last) for first, last in machine.downtime)


def power_by_step(instance, machine, queue, step):
    """What the machine draws in each step of time, by the step's number. `queue` holds its operations."""

    def steps(first, last):
        return range(int(exactly(first) / step), int(exactly(last) / step))

    power_factors = {job.name: exactly(job.power_factor) for job in instance.jobs}
    power_at_speed = {speed.name: speed.processing_power for speed in machine.speeds}
    setup_power = machine.idle_power if machine.setup_power is None else machine.setup_power
    last_end = max(operation.end for operation in queue)
    power = dict.fromkeys(steps(queue[0].setup_start, last_end), machine.idle_power)
    for previous, operation in pairwise(queue):
        if operation.restart:
            power |= dict.fromkeys(steps(previous.leave, operation.setup_start), 0)
    for operation in queue:
        speed_power = power_at_speed.get(operation.speed)
        work_power = exactly(machine.processing_power if speed_power is None else speed_power)
        power |= dict.fromkeys(steps(operation.setup_start, operation.start), setup_power)
        power |= dict.fromkeys(steps(operation.start, operation.end), work_power * power_factors[operation.job])
    for first, last in machine.downtime:
        power |= dict.fromkeys(steps(first, last), 0)
    return power


def counted_peak(instance, operations, step, interval):
    """The peak power and the start of the first metering interval that has it, counted in steps of time."""
    offset = exactly(instance.grid.offset) if instance.grid else 0
    energy = Counter()  # by the number of the metering interval
    for key, machine in machines_of(instance).items():
        queue = [operation for operation in operations if (operation.stage, operation.machine) == key]
        if not queue:
            continue
        # Among operations of no length at one moment, the one that restarts the machine comes first.
        queue.sort(key=lambda operation: (operation.setup_start, operation.leave, not operation.restart))
        for operation in queue[1:]:
            if operation.restart:
                energy[(exactly(operation.setup_start) - offset) // interval] += exactly(machine.restart_energy)
        for number, power in power_by_step(instance, machine, queue, step).items():
            energy[(number * step - offset) // interval] += exactly(power) * step
    highest = max(sorted(energy), key=energy.get)
    return energy[highest] / interval, offset + highest * interval


def counted_use(instance, operations, resource_name):
    """How much of the resource is in use in each quarter of a unit of time, by the quarter's start."""
    machines, in_use = machines_of(instance), Counter()
    for operation in operations:
        machine = machines[operation.stage, operation.machine]
        for needs, first, last in (
            (machine.setup_resources, operation.setup_start, operation.start),
            (machine.work_resources, operation.start, operation.end),
        ):
            for quarter in range(int(4 * first), int(4 * last)):
                moment = Fraction(quarter, 4)
                if needs and not is_down(machine, moment):
                    in_use[moment] += needs.get(resource_name, 0)
    return in_use


def test_the_reference_timetables_are_valid_with_their_measures():
    assert len(reference_cases()) == 12
    for instance, operations, measures in reference_cases().values():
        assert hf.check(hf.Schedule(instance, operations=operations, **measures)) == []
        require_no_obstacle(instance)
        for name in {"energy", "cost", "peak_power"} & set(measures):
            wrong = hf.Schedule(instance, operations=operations, **measures | {name: measures[name] + 1})
            assert [fault.partition(":")[0] for fault in hf.check(wrong)] == [name]


def test_a_latest_end_is_kept_to_the_tick():
    for instance, operations in cases_with("deadlines"):
        for job in instance.jobs[::3]:
            end = route(operations, job.name)[-1].end
            assert faults(with_job(instance, job, latest_end=end), operations) == []
            (fault,) = faults(with_job(instance, job, latest_end=end - 0.5), operations)
            assert fault == f"job '{job.name}': ends at {end:g}, after its latest_end of {end - 0.5:g}"


def test_a_job_must_not_arrive_before_those_that_it_comes_after():
    verdicts = set()
    for instance, operations in cases_with("after"):
        unordered = replace(instance, jobs=[replace(job, after=()) for job in instance.jobs])
        setup_needs_job = {stage.name: stage.setup_needs_job for stage in instance.stages}
        end_of_j1 = route(operations, "J1")[-1].end
        for job in unordered.jobs[1:]:
            first = route(operations, job.name)[0]
            arrival = first.setup_start if setup_needs_job[first.stage] else first.start
            is_early = arrival < end_of_j1
            violations = faults(with_job(unordered, job, after=["J1"]), operations)
            assert len(violations) == (1 if is_early else 0)
            assert all(f"comes after 'J1', which ends at {end_of_j1:g}" in fault for fault in violations)
            verdicts.add(is_early)
    assert verdicts == {True, False}


def faults_with_pin(instance, operations, **pin):
    """The violations, without their places, if the first operation has this pin and no other has one."""
    unpinned = replace(instance, jobs=[replace(job, pins=None) for job in instance.jobs])
    pinned = with_job(unpinned, unpinned.jobs[0], pins={operations[0].stage: pin})
    return [fault.partition(": ")[2] for fault in faults(pinned, operations)]


def test_an_operation_must_keep_its_pinned_machine_and_start():
    for instance, operations in cases_with("pins"):
        first = operations[0]
        other_machine = next(
            name for stage, name in machines_of(instance) if stage == first.stage and name != first.machine
        )
        assert faults_with_pin(instance, operations, machine=first.machine, start=first.start) == []
        assert faults_with_pin(instance, operations, machine=other_machine) == [
            f"is on machine '{first.machine}', but is pinned to '{other_machine}'"
        ]
        assert faults_with_pin(instance, operations, start=first.start + 1) == [
            f"starts at {first.start:g}, but is pinned to {first.start + 1:g}"
        ]


def test_a_job_must_wait_for_as_long_as_min_wait():
    instance, operations, _ = reference_cases()["cooling"]
    routes = [route(operations, job.name) for job in instance.jobs]
    for number, stage in enumerate(instance.stages[:-1]):
        waits = [visits[number + 1].start - stage.transport_time - visits[number].end for visits in routes]
        shortest = min(waits)
        for min_wait, too_short in (shortest, 0), (shortest + 0.5, waits.count(shortest)):
            stages = list(instance.stages)
            stages[number] = replace(stage, min_wait=min_wait)
            violations = faults(replace(instance, stages=stages), operations)
            assert len(violations) == too_short
            assert all(f"but min_wait is {min_wait:g}" in fault for fault in violations)


def test_a_power_factor_changes_the_energy_of_processing_alone():
    instance, operations, measures = reference_cases()["factors"]
    job, machines = instance.jobs[0], machines_of(instance)
    energy_at_factor_1 = sum(
        (operation.end - operation.start) * machines[operation.stage, operation.machine].processing_power
        for operation in route(operations, job.name)
    )
    hotter = with_job(instance, job, power_factor=job.power_factor + 1)
    assert measured(hotter, operations).energy == measures["energy"] + energy_at_factor_1
    assert hf.check(hf.Schedule(hotter, operations=operations, **measures))[0].startswith("energy: stated as")


def test_a_resource_is_short_exactly_when_a_count_says_so():
    for instance, operations in cases_with("crews"):
        for name in (resource.name for resource in instance.resources):
            in_use = counted_use(instance, operations, name)
            most = max(in_use.values())
            busiest = float(min(moment for moment in in_use if in_use[moment] == most))
            shortage = f"resource '{name}': at {busiest:g}, jobs need {most} ("

            just_enough = hf.Resource(name, most)
            none_away = hf.Resource(name, most, unavailable=[(0, busiest, 0)])
            too_little = hf.Resource(name, most - 0.5)
            one_away = hf.Resource(name, most, unavailable=[(busiest, busiest + 0.25, 1)])
            assert faults(with_resource(instance, just_enough), operations) == []
            assert faults(with_resource(instance, none_away), operations) == []
            assert faults(with_resource(instance, too_little), operations)[0].startswith(shortage)
            (fault,) = faults(with_resource(instance, one_away), operations)
            assert fault.startswith(shortage) and fault.endswith(f"but {most - 1} can be in use")


def test_the_power_limit_and_the_demand_charge_go_by_the_peak():
    for instance, operations in cases_with("cap") + cases_with("charge"):
        peak, begins = counted_peak(instance, operations, step=Fraction(1, 4), interval=4)
        assert faults(with_grid(instance, max_power=peak), operations) == []
        (fault,) = faults(with_grid(instance, max_power=peak - Fraction(1, 100)), operations)
        assert fault.startswith(f"grid: from {begins} to {begins + 4} the plant draws {float(peak):.7g}, but")
        cost_at_1 = measured(with_grid(instance, demand_charge=1), operations).cost
        cost_at_3 = measured(with_grid(instance, demand_charge=3), operations).cost
        assert exactly(cost_at_3) - exactly(cost_at_1) == 2 * peak


def metered_plant(kind, seed):
    """A random plant, a step of time that is fine enough to count its energy in, and its metering interval."""
    if kind == "a grid":
        step = Fraction(1, 10) if seed % 2 else Fraction(1)
        instance = wild_limits(seed, unit=float(step), rules="grid orders")
        return instance, step, exactly(instance.grid.interval)
    if kind == "no units":
        return wild_energy_plant(seed), Fraction(1), Fraction(1)
    # The ticks are whole hours, and so longer than the default interval of 15 minutes.
    in_hours = replace(wild_energy_plant(seed), units=hf.Units("h", "kW"))
    if kind == "hours":
        return in_hours, Fraction(1, 4), Fraction(1, 4)
    return replace(in_hours, grid=hf.Grid(offset=0.125)), Fraction(1, 8), Fraction(1, 4)


@pytest.mark.parametrize("kind", ["a grid", "hours", "hours and an offset", "no units"])
def test_the_peak_is_that_of_a_count_tick_by_tick(kind):
    restarts = 0
    for seed in range(12):
        instance, step, interval = metered_plant(kind, seed)
        plans = [first_plan(instance, OBJECTIVES, urgency) for urgency in (FASTEST, MOST_FRUGAL)]
        for plan, peak_within_front in zip(plans, peaks_of(instance, plans), strict=True):
            power, begins = counted_peak(instance, plan.operations, step, interval)
            expected = (power, begins, begins + interval)
            assert plain_peak(instance, plan.operations) == expected, seed
            assert table_of(plan).peak(instance) == expected, seed
            assert peak_within_front == expected, seed
            assert math.isclose(plan.peak_power, power)
            restarts += sum(operation.restart for operation in plan.operations)
    assert restarts > 0  # so the random plants do cover restarts


def line(*jobs, machines=1, units=None, resources=(), grid=None, **machine_rules):
    """One stage of machines that draw 10. Each job is given as its name, its time and perhaps its rules."""

    def job(name, time, rules=None):
        return hf.Job(name, [[time] * machines], **rules or {})

    stage = hf.Stage("press", [hf.Machine(f"P{n + 1}", 10, **machine_rules) for n in range(machines)])
    return hf.Instance([stage], [job(*fields) for fields in jobs], units=units, resources=resources, grid=grid)


def test_instances_and_results_survive_json(tmp_path):
    for seed in range(8):
        instance = wild_limits(seed, unit="0.25" if seed % 2 else "1")
        assert hf.read(io.StringIO(instance_text(instance))) == instance
        plan = first_plan(instance, OBJECTIVES)
        result = hf.Result(instance, [plan], broken_rules=tuple(hf.check(plan)))
        hf.write(result, tmp_path / "result.json")
        again = hf.read_result(tmp_path / "result.json")
        assert (again.schedules[0], again.broken_rules) == (plan, result.broken_rules)
        assert (again.best().peak_power, again.best().cost) == (plan.peak_power, plan.cost)
        assert len(hf.check(again)) == len(result.broken_rules)


def test_each_of_these_rules_needs_format_3_and_nothing_else_does():
    plain = line(("a", 1), ("b", 1))
    rules = {"latest_end": 9}, {"after": "b"}, {"pins": {"press": {"start": 0}}}, {"power_factor": 2}
    instances = [
        *(line(("a", 1, rule), ("b", 1)) for rule in rules),
        replace(plain, stages=[replace(plain.stages[0], min_wait=1)]),
        replace(plain, resources=[hf.Resource("crew")]),
        *(
            replace(plain, grid=hf.Grid(**{key: 5}))
            for key in ("interval", "max_power", "demand_charge", "offset")
        ),
    ]
    for instance in instances:
        text = instance_text(instance)
        assert json.loads(text)["format"] == 3
        assert hf.read(io.StringIO(text)) == instance != plain
    without_rules = plain, replace(plain, grid=hf.Grid()), replace(plain, units=hf.Units("min", "kW"))
    assert [json.loads(instance_text(instance))["format"] for instance in without_rules] == [1, 1, 2]


def test_a_circle_of_precedences_names_its_jobs():
    with pytest.raises(hf.InputError, match="in a circle") as error:
        line(("a", 1, {"after": "b"}), ("b", 1, {"after": ["c", "d"]}), ("c", 1, {"after": "a"}), ("d", 1))
    named = str(error.value).rpartition(": ")[2].replace("'", "").split(" after ")
    assert set(pairwise(named)) == {("a", "b"), ("b", "c"), ("c", "a")}
    with pytest.raises(hf.InputError, match="'a' after 'a'"):
        line(("a", 1, {"after": "a"}))
    with pytest.raises(hf.InputError, match="job 'a', after: the instance has no job 'z'"):
        line(("a", 1, {"after": "z"}))


def test_pins_that_collide_name_their_jobs():
    def pinned(name, start, machine=None):
        return name, 4, {"pins": {"press": {"start": start, "machine": machine}}}

    with pytest.raises(
        hf.InputError, match=r"jobs 'a' and 'b' collide at stage 'press': at time 3 .* 'P2' tog"
    ):
        line(pinned("a", 0, "P2"), pinned("b", 3, "P2"), machines=2)
    with pytest.raises(hf.InputError, match=r"jobs 'a', 'b' and 'c' collide .* machines 'P1', 'P2' together"):
        line(pinned("a", 0), pinned("b", 1, "P1"), pinned("c", 2), machines=2)
    apart = line(pinned("a", 0, "P2"), pinned("b", 4, "P2"), pinned("c", 2), machines=2)
    assert hf.check(first_plan(apart, OBJECTIVES)) == []


def crew(*hours):
    return [hf.Resource("crew", 1, shifts=[{"week": {"Mon-Fri": list(hours)}}])]


def pin_at(start):
    return {"pins": {"press": {"start": start}}}


# An obstacle proves that an instance has no timetable. Each message comes with a function that makes an
# instance from a number, and with two numbers: the first leaves no timetable, and the second just allows one.
OBSTACLES = {
    "job 'a' at stage 'press' alone draws at least 10 over a metering interval, but max_power is 9": (
        lambda most: line(("a", 8), grid=hf.Grid(interval=4, max_power=most)),
        (9, 10),
    ),
    "job 'a' at stage 'press' alone draws at least 5 over a metering interval, but max_power is 4": (
        lambda most: line(("a", 4, pin_at(2)), grid=hf.Grid(interval=4, max_power=most)),
        (4, 5),
    ),
    "job 'a' at stage 'press' needs 2 of resource 'crew', which has 1": (
        lambda most: line(("a", 1), resources=[hf.Resource("crew", most)], work_resources={"crew": 2}),
        (1, 2),
    ),
    "job 'a' at stage 'press' lasts longer than any shift of resource 'crew'": (
        lambda time: line(("a", time), units=MONDAY, resources=crew("06:00-14:00"), work_resources={"crew": 1}),
        (9, 8),
    ),
    "job 'a' has a latest_end of 6, but even on an empty line it cannot end before 7": (
        lambda end: line(("a", 5, {"release_time": 2, "latest_end": end})),
        (6, 7),
    ),
    "job 'b' has a latest_end of 7, but even on an empty line it cannot end before 8, "
    "since it comes after 'a'": (
        lambda end: line(("a", 5), ("b", 3, {"after": "a", "latest_end": end}), machines=2),
        (7, 8),
    ),
    "job 'b' at stage 'press' is pinned to start at 4, but even on an empty line it cannot start before 5, "
    "since it comes after 'a'": (
        lambda start: line(("a", 5), ("b", 3, {"after": "a", **pin_at(start)}), machines=2),
        (4, 5),
    ),
    "job 'a' at stage 'press' is pinned to start at 2, but even on an empty line it cannot start before 6, "
    "because of downtime": (lambda start: line(("a", 3, pin_at(start)), downtime=[(4, 6)]), (2, 1)),
}


@pytest.mark.parametrize("message", OBSTACLES, ids=range(len(OBSTACLES)))
def test_an_obstacle_is_named_and_one_step_further_there_is_a_plan(message):
    instance_with, (too_tight, enough) = OBSTACLES[message]
    with pytest.raises(hf.InputError) as error:
        require_no_obstacle(instance_with(too_tight))
    assert str(error.value) == f"there is no plan: {message}"
    require_no_obstacle(instance_with(enough))
    assert hf.check(first_plan(instance_with(enough), OBJECTIVES)) == []


def test_only_three_obstacles_are_spelt_out():
    with pytest.raises(hf.InputError, match=r"job 'c' .*; and 2 more$"):
        require_no_obstacle(line(*((name, 2, {"latest_end": 1}) for name in "abcde")))


def test_no_obstacle_is_found_in_the_tightest_rules_that_a_known_plan_keeps():
    tried = 0
    for seed in range(60):
        loose = wild_limits(seed, 1 + seed % 4, unit="0.25" if seed % 5 == 0 else "1")
        plan = first_plan(loose, OBJECTIVES, MOST_FRUGAL if seed % 2 else FASTEST)
        if breach_of(plan):
            continue
        jobs = []
        for job in loose.jobs:
            visits = route(plan.operations, job.name)
            pins = {visit.stage: {"machine": visit.machine, "start": visit.start} for visit in visits}
            jobs.append(replace(job, latest_end=visits[-1].end, pins=pins if seed % 3 else job.pins))
        peak_rounded_up = Fraction(math.ceil(100 * plain_peak(loose, plan.operations).power), 100)
        tight = with_grid(replace(loose, jobs=jobs), max_power=peak_rounded_up)
        assert faults(tight, plan.operations) == [], seed
        require_no_obstacle(tight)
        tried += 1
    assert tried > 30


def test_teams_on_shift_count_up_to_the_capacity_and_less_those_away():
    teams = [
        {"amount": 2, "week": {"Mon-Fri": ["06:00-14:00"]}},
        {"amount": 2, "week": {"Mon-Fri": ["12:00-22:00"]}, "dates": {"2027-01-05": []}},
    ]
    instance = line(("a", 1), units=MONDAY, resources=[hf.Resource("crew", 3, [(8, 9, 1)], shifts=teams)])
    steps = [(hour, people) for hour, people in availability(instance.resources[0], MONDAY, 0, 48) if hour < 48]
    assert steps == [(0, 0), (6, 2), (8, 1), (9, 2), (12, 3), (14, 2), (22, 0), (30, 2), (38, 0)]
    assert hf.read(io.StringIO(instance_text(instance))) == instance
    with pytest.raises(hf.InputError, match="resource 'crew'"):
        line(("a", 1), resources=crew("06:00-14:00"), work_resources={"crew": 1})


def test_work_waits_for_its_crew_and_lets_go_of_it_while_its_machine_is_down():
    shop = {"units": MONDAY, "resources": crew("06:00-14:00"), "work_resources": {"crew": 1}}
    instance = line(("a", 5), ("b", 5), machines=2, **shop)
    plan = first_plan(instance, OBJECTIVES)
    assert [(operation.start, operation.end) for operation in plan.operations] == [(6, 11), (30, 35)]
    assert hf.check(plan) == []
    overtime = [plan.operations[0], hf.Operation("b", "press", "P2", 11, 16, 16)]
    assert faults(instance, overtime) == [
        "resource 'crew': at 2027-01-04 14:00, jobs need 1 ('b'), but 0 can be in use"
    ]
    # The crew is away from 14 to 30, so the work may span the night only if the machine is down for all of it.
    overnight = [hf.Operation("a", "press", "P1", 12, 33, 33)]
    assert faults(line(("a", 5), downtime=[(14, 30)], pauses=True, **shop), overnight) == []
    assert len(faults(line(("a", 6), downtime=[(14, 29)], pauses=True, **shop), overnight)) == 1

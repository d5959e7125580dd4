"""Orders' rules, resources and the grid: the model and the check, against independent counts."""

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
from tests.helpers import shared, wild_bill, wild_limits

USUAL = "makespan", "energy"
MONDAY = hf.Units("h", "kW", "2027-01-04T00:00")


def exactly(number):
    return Fraction(str(number))


@cache
def cases():
    """By name: the instance, its valid operations and their measures."""
    found = {}
    for case in map(json.loads, shared("cases/limits.jsonl").read_text().splitlines()):
        instance = hf.read(io.StringIO(json.dumps(case["instance"])))
        found[instance.name] = instance, [hf.Operation(**each) for each in case["operations"]], case["measures"]
    return found


def cases_with(rule):
    found = [case[:2] for name, case in cases().items() if rule in name.split("-")]
    assert found
    return found


def faults(instance, operations):
    return hf.check(measured(instance, operations))


def with_job(instance, job, **changes):
    return replace(instance, jobs=[replace(x, **changes) if x is job else x for x in instance.jobs])


def route(operations, name):
    return [visit for visit in operations if visit.job == name]


def machines_of(instance):
    return {(stage.name, each.name): each for stage in instance.stages for each in stage.machines}


def is_down(machine, moment):
    return any(exactly(first) <= moment < exactly(last) for first, last in machine.downtime)


def counted_peak(instance, operations, step, interval):
    """The peak and the start of its first interval, from each machine's state in each step of time."""
    offset, energy = exactly(instance.grid.offset) if instance.grid else 0, Counter()
    factors = {job.name: exactly(job.power_factor) for job in instance.jobs}
    for key, machine in machines_of(instance).items():
        queue = sorted(
            (v for v in operations if v[1:3] == key), key=lambda v: (v.setup_start, v.leave, not v.restart)
        )
        if not queue:
            continue

        def steps(first, last):
            return range(int(exactly(first) / step), int(exactly(last) / step))

        power = dict.fromkeys(steps(queue[0].setup_start, max(v.end for v in queue)), machine.idle_power)
        for before, visit in pairwise(queue):
            if visit.restart:
                power |= dict.fromkeys(steps(before.leave, visit.setup_start), 0)
                energy[(exactly(visit.setup_start) - offset) // interval] += exactly(machine.restart_energy)
        for visit in queue:
            own = next((x.processing_power for x in machine.speeds if x.name == visit.speed), None)
            working = exactly(machine.processing_power if own is None else own) * factors[visit.job]
            setting = machine.idle_power if machine.setup_power is None else machine.setup_power
            power |= dict.fromkeys(steps(visit.setup_start, visit.start), setting)
            power |= dict.fromkeys(steps(visit.start, visit.end), working)
        for first, last in machine.downtime:
            power |= dict.fromkeys(steps(first, last), 0)
        for number, drawn in power.items():
            energy[(number * step - offset) // interval] += exactly(drawn) * step
    highest = max(sorted(energy), key=energy.get)
    return energy[highest] / interval, offset + highest * interval


def test_the_reference_timetables_are_valid_with_their_measures():
    assert len(cases()) == 12
    for instance, operations, measures in cases().values():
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
        free = replace(instance, jobs=[replace(job, after=()) for job in instance.jobs])
        needs_job = {stage.name: stage.setup_needs_job for stage in instance.stages}
        for job in free.jobs[1:]:
            first, end = route(operations, job.name)[0], route(operations, "J1")[-1].end
            is_early = (first.setup_start if needs_job[first.stage] else first.start) < end
            found = faults(with_job(free, job, after=["J1"]), operations)
            assert [f"comes after 'J1', which ends at {end:g}" in each for each in found] == [True] * is_early
            verdicts.add(is_early)
    assert verdicts == {True, False}


def test_pins_are_kept():
    for instance, operations in cases_with("pins"):
        free = replace(instance, jobs=[replace(job, pins=None) for job in instance.jobs])
        job, visit = free.jobs[0], operations[0]
        other = next(
            name for stage, name in machines_of(free) if stage == visit.stage and name != visit.machine
        )

        def pinned(free=free, job=job, stage=visit.stage, operations=operations, **pin):
            return [x.partition(": ")[2] for x in faults(with_job(free, job, pins={stage: pin}), operations)]

        assert pinned(machine=visit.machine, start=visit.start) == []
        assert pinned(machine=other) == [f"is on machine '{visit.machine}', but is pinned to '{other}'"]
        assert pinned(start=visit.start + 1) == [
            f"starts at {visit.start:g}, but is pinned to {visit.start + 1:g}"
        ]


def test_a_job_must_wait_for_as_long_as_min_wait():
    instance, operations, _ = cases()["cooling"]
    for number, stage in enumerate(instance.stages[:-1]):
        routes = [route(operations, job.name) for job in instance.jobs]
        waits = [own[number + 1].start - stage.transport_time - own[number].end for own in routes]
        for least, count in (min(waits), 0), (min(waits) + 0.5, waits.count(min(waits))):
            stages = [replace(x, min_wait=least) if x is stage else x for x in instance.stages]
            found = faults(replace(instance, stages=stages), operations)
            assert [f"but min_wait is {least:g}" in each for each in found] == [True] * count


def test_a_power_factor_changes_the_energy_of_processing_alone():
    instance, operations, measures = cases()["factors"]
    job, machines = instance.jobs[0], machines_of(instance)
    more = sum((v.end - v.start) * machines[v[1:3]].processing_power for v in route(operations, job.name))
    hotter = with_job(instance, job, power_factor=job.power_factor + 1)
    assert measured(hotter, operations).energy == measures["energy"] + more
    assert hf.check(hf.Schedule(hotter, operations=operations, **measures))[0].startswith("energy: stated as")


def test_a_resource_is_short_exactly_when_a_count_says_so():
    for instance, operations in cases_with("crews"):
        machines = machines_of(instance)
        for resource in instance.resources:
            held = Counter()
            for visit in operations:
                machine = machines[visit[1:3]]
                for needs, first, last in (
                    (machine.setup_resources, visit.setup_start, visit.start),
                    (machine.work_resources, visit.start, visit.end),
                ):
                    for moment in (Fraction(n, 4) for n in range(int(4 * first), int(4 * last))):
                        held[moment] += (needs or {}).get(resource.name, 0) * (not is_down(machine, moment))
            most = max(held.values())
            first = min(moment for moment in held if held[moment] == most)

            def with_supply(*supply, instance=instance, operations=operations, name=resource.name):
                own = [hf.Resource(name, *supply) if x.name == name else x for x in instance.resources]
                return faults(replace(instance, resources=own), operations)

            expected = f"resource '{resource.name}': at {float(first):g}, jobs need {most} ("
            assert with_supply(most) == with_supply(most, [(0, float(first), 0)]) == []
            assert with_supply(most - 0.5)[0].startswith(expected)
            (fault,) = with_supply(most, [(float(first), float(first) + 0.25, 1)])
            assert fault.startswith(expected) and fault.endswith(f"but {most - 1} can be in use")


def test_the_power_limit_and_the_demand_charge_go_by_the_peak():
    for instance, operations in cases_with("cap") + cases_with("charge"):
        peak, begins = counted_peak(instance, operations, Fraction(1, 4), 4)

        def with_grid(instance=instance, **changes):
            return replace(instance, grid=replace(instance.grid, **changes))

        assert faults(with_grid(max_power=peak), operations) == []
        (fault,) = faults(with_grid(max_power=peak - Fraction(1, 100)), operations)
        assert fault.startswith(f"grid: from {begins} to {begins + 4} the plant draws {float(peak):.7g}, but")
        low, high = (measured(with_grid(demand_charge=charge), operations).cost for charge in (1, 3))
        assert exactly(high) - exactly(low) == 2 * peak


@pytest.mark.parametrize("kind", ["a grid", "hours", "hours and an offset", "no units"])
def test_the_peak_is_that_of_a_count_tick_by_tick(kind):
    restarts = 0
    for seed in range(12):
        instance, step, interval = wild_bill(seed), Fraction(1), Fraction(1)
        if kind == "a grid":
            step = Fraction(1, 1 + 9 * (seed % 2))
            instance = wild_limits(seed, unit=float(step), rules="grid orders")
            interval = exactly(instance.grid.interval)
        elif kind != "no units":  # the ticks are whole hours, and so longer than an interval
            grid = hf.Grid(offset=0.125) if "offset" in kind else None
            instance = replace(instance, units=hf.Units("h", "kW"), grid=grid)
            step, interval = Fraction(1, 8 if grid else 4), Fraction(1, 4)
        plans = [first_plan(instance, USUAL, urgency) for urgency in (1e9, 0)]
        for plan, of_front in zip(plans, peaks_of(instance, plans), strict=True):
            power, begins = counted_peak(instance, plan.operations, step, interval)
            ways = {plain_peak(instance, plan.operations), table_of(plan).peak(instance), of_front}
            assert ways == {(power, begins, begins + interval)}, seed
            assert math.isclose(plan.peak_power, power)
            restarts += sum(visit.restart for visit in plan.operations)
    assert restarts


def line(*jobs, machines=1, units=None, resources=(), grid=None, **machine):
    """One stage of machines that draw 10. A job is its name, its time and perhaps its rules."""
    stage = hf.Stage("press", [hf.Machine(f"P{n + 1}", 10, **machine) for n in range(machines)])
    own = [hf.Job(name, [[time] * machines], **dict(*rules)) for name, time, *rules in jobs]
    return hf.Instance([stage], own, units=units, resources=resources, grid=grid)


def test_instances_and_results_survive_json(tmp_path):
    for seed in range(8):
        instance = wild_limits(seed, unit=["1", "0.25"][seed % 2])
        assert hf.read(io.StringIO(instance_text(instance))) == instance
        plan = first_plan(instance, USUAL)
        result = hf.Result(instance, [plan], broken_rules=tuple(hf.check(plan)))
        hf.write(result, tmp_path / "result.json")
        again = hf.read_result(tmp_path / "result.json")
        assert (again.schedules[0], again.broken_rules) == (plan, result.broken_rules)
        assert (again.best().peak_power, again.best().cost) == (plan.peak_power, plan.cost)
        assert len(hf.check(again)) == len(result.broken_rules)


def test_each_new_rule_needs_format_3_and_nothing_else_does():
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
        assert json.loads(text := instance_text(instance))["format"] == 3
        assert hf.read(io.StringIO(text)) == instance != plain
    unchanged = plain, replace(plain, grid=hf.Grid()), replace(plain, units=hf.Units("min", "kW"))
    assert [json.loads(instance_text(each))["format"] for each in unchanged] == [1, 1, 2]


def test_a_circle_names_its_jobs():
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
    assert hf.check(first_plan(apart, USUAL)) == []


def crew(*hours):
    return [hf.Resource("crew", 1, shifts=[{"week": {"Mon-Fri": list(hours)}}])]


def pin_at(start):
    return {"pins": {"press": {"start": start}}}


# Each makes an instance from a number. With the first number it has no timetable, and with the second it has.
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
    made, (too_tight, enough) = OBSTACLES[message]
    with pytest.raises(hf.InputError) as error:
        require_no_obstacle(made(too_tight))
    assert str(error.value) == f"there is no plan: {message}"
    require_no_obstacle(made(enough))
    assert hf.check(first_plan(made(enough), USUAL)) == []


def test_only_three_obstacles_are_spelt_out():
    with pytest.raises(hf.InputError, match=r"job 'c' .*; and 2 more$"):
        require_no_obstacle(line(*((name, 2, {"latest_end": 1}) for name in "abcde")))


def test_no_obstacle_is_found_in_the_tightest_rules_that_a_known_plan_keeps():
    tried = 0
    for seed in range(60):
        loose = wild_limits(seed, 1 + seed % 4, unit=["1", "0.25"][seed % 5 == 0])
        plan = first_plan(loose, USUAL, [1e9, 0][seed % 2])
        if breach_of(plan):
            continue
        jobs = [
            replace(
                job,
                latest_end=own[-1].end,
                pins={v.stage: {"machine": v.machine, "start": v.start} for v in own} if seed % 3 else job.pins,
            )
            for job in loose.jobs
            for own in [route(plan.operations, job.name)]
        ]
        most = Fraction(math.ceil(100 * plain_peak(loose, plan.operations).power), 100)
        tight = replace(loose, jobs=jobs, grid=replace(loose.grid, max_power=most))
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
    steps = [step for step in availability(instance.resources[0], MONDAY, 0, 48) if step[0] < 48]
    assert steps == [(0, 0), (6, 2), (8, 1), (9, 2), (12, 3), (14, 2), (22, 0), (30, 2), (38, 0)]
    assert hf.read(io.StringIO(instance_text(instance))) == instance
    with pytest.raises(hf.InputError, match="resource 'crew'"):
        line(("a", 1), resources=crew("06:00-14:00"), work_resources={"crew": 1})


def test_work_waits_for_its_crew_and_lets_go_of_it_while_its_machine_is_down():
    shop = {"units": MONDAY, "resources": crew("06:00-14:00"), "work_resources": {"crew": 1}}
    plan = first_plan(instance := line(("a", 5), ("b", 5), machines=2, **shop), USUAL)
    assert ([visit[3:5] for visit in plan.operations], hf.check(plan)) == ([(6, 11), (30, 35)], [])
    overtime = [plan.operations[0], hf.Operation("b", "press", "P2", 11, 16, 16)]
    assert faults(instance, overtime) == [
        "resource 'crew': at 2027-01-04 14:00, jobs need 1 ('b'), but 0 can be in use"
    ]
    overnight = [hf.Operation("a", "press", "P1", 12, 33, 33)]
    assert faults(line(("a", 5), downtime=[(14, 30)], pauses=True, **shop), overnight) == []
    assert len(faults(line(("a", 6), downtime=[(14, 29)], pauses=True, **shop), overnight)) == 1

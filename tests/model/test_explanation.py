"""Where an order's time goes: cases worked by hand, and random plans against a count tick by tick."""

import json
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import cache

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.explaining.causes import KINDS
from hfesp_jax.model.explaining.explanation import Explainer, explain
from hfesp_jax.model.explaining.spans import where_positive
from hfesp_jax.model.instance.downtime import Downtime
from hfesp_jax.model.instance.tariff import price_at
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.earlier_plan import Earlier
from hfesp_jax.model.timetable.measures import energy_cost_of, last_ends
from hfesp_jax.model.timetable.operation_table import table_of
from hfesp_jax.model.timetable.peak_power import plain_peak
from hfesp_jax.model.timetable.queues import by_machine, in_service_order
from hfesp_jax.model.timetable.usage import machine_usage
from hfesp_jax.model.values.numbers import as_fraction
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.model.wording.changes import against
from hfesp_jax.model.wording.lateness import lateness_text
from hfesp_jax.model.wording.phrases import length_text
from hfesp_jax.model.wording.utilisation import bottleneck_text
from limited_plants import with_orders, with_shared_limits
from plants import random_plant, shift_plant
from tests.helpers import ROOT, shared, wild_limits

MINUTES = hf.Units("min", "kW", "2027-01-04T06:00")  # a Monday
DAY_SHIFT = {"week": {"Mon-Fri": ["06:00-14:00"]}}


def visit(job, start, end, stage="S", machine="M", leave=None, **further):
    return hf.Operation(job, stage, machine, start, end, end if leave is None else leave, **further)


def one_machine(machine, jobs, operations, units=None, **rules):
    return measured(hf.Instance([hf.Stage("S", [machine])], jobs, units=units, **rules), operations)


def parts(plan, order):
    return [(part.kind, part.duration) for part in explain(plan, order).parts]


def test_an_order_through_two_stages():
    press = hf.Machine("press", shifts=DAY_SHIFT, downtime=[(100, 130), (470, 500)])
    stages = [
        hf.Stage("saw", [hf.Machine("saw 1")], transport_time=10, min_wait=5),
        hf.Stage("forge", [press], setup_times={"a": {"b": 20}}),
    ]
    jobs = [hf.Job("a", [[30], [300]]), hf.Job("b", [[40], [60]], 10, due_date=980, weight=3)]
    operations = [
        visit("a", 0, 30, "saw", "saw 1"),
        visit("a", 130, 430, "forge", "press"),
        visit("b", 30, 70, "saw", "saw 1"),
        visit("b", 1460, 1520, "forge", "press", setup_start=1440),
    ]
    plan = measured(hf.Instance(stages, jobs, units=MINUTES), operations)
    assert hf.check(plan) == [] and lateness_text(plan) == "1 order late, by 9 h"
    # It is at the press from 85. Neither order fits before the stops at 100 and 470.
    assert str(explain(plan, "b")).splitlines() == [
        "b is late by 9 h: it is due at 2027-01-04 22:20, and ends at 2027-01-05 07:20",
        "",
        "saw          20 min  queue for saw 1, behind a",
        "             40 min  work on saw 1",
        "forge        10 min  transport to this stage",
        "              5 min  the least wait after the stage before, as for cooling",
        "                5 h  queue for press, behind a",
        "               16 h  press is off shift",
        "             40 min  press is down",
        "             55 min  press stops too soon for its next operation, which cannot pause",
        "             20 min  set-up of press",
        "                1 h  work on press",
        "in all  25 h 10 min  from its release at 2027-01-04 06:10",
        "",
        "by cause: closed hours 16 h, queues 5 h 20 min, work 1 h 40 min, stretches too short 55 min, "
        "downtime 40 min, set-ups 20 min, transport 10 min, required waits 5 min",
    ]


def test_a_machine_that_pauses():
    machine = hf.Machine("M", shifts=DAY_SHIFT, pauses=True)
    plan = one_machine(machine, [hf.Job("a", [[100]], 420)], [visit("a", 420, 1480)], MINUTES)
    assert parts(plan, "a") == [("closed", 960), ("work", 100)]


def test_a_wait_is_for_cheap_hours_only_where_it_is_cheaper():
    def waits(tariff):
        return parts(
            one_machine(hf.Machine("M", 5), [hf.Job("a", [[2]])], [visit("a", 10, 12)], tariff=tariff), "a"
        )

    # A start at 3, 4, ..., 9 would reach into the dear hours from 4 to 10.
    assert waits(hf.Tariff([(0, 1), (4, 9), (10, 1)], period=20))[:2] == [("cheap_hours", 7), ("unforced", 3)]
    for tariff in None, hf.Tariff([(0, 3)], period=20), hf.Tariff([(0, 1), (10, 9)], period=20):
        assert waits(tariff) == [("unforced", 10), ("work", 2)]


def test_a_restart_in_downtime_has_the_price_of_its_own_moment():
    machine = hf.Machine("M", 1, downtime=[(5, 10)], pauses=True, restart_energy=4)
    operations = [visit("a", 0, 1), visit("b", 5, 11, restart=True)]
    tariff = hf.Tariff([(0, 9), (5, 1), (10, 9)], period=20)
    plan = one_machine(machine, [hf.Job("a", [[1]]), hf.Job("b", [[1]], 1)], operations, tariff=tariff)
    assert hf.check(plan) == [] and parts(plan, "b") == [("downtime", 5), ("cheap_hours", 4), ("work", 1)]


def test_orders_behind_share_the_cause_of_the_one_ahead():
    needs = {"work_resources": {"fitter": 1}}
    stage = hf.Stage("S", [hf.Machine("M", **needs), hf.Machine("N", **needs)])
    jobs = [hf.Job(name, [[4, 4]]) for name in "abc"]
    operations = [visit("a", 0, 4, machine="N"), visit("b", 4, 8), visit("c", 8, 12)]
    plan = measured(hf.Instance([stage], jobs, resources=[hf.Resource("fitter")]), operations)
    assert [(part.duration, part.text) for part in explain(plan, "c").parts] == [
        (4, "queue for M, behind b"),
        (4, "M waits for fitter"),
        (4, "work on M"),
    ]


def test_the_power_limit():
    stage = hf.Stage("S", [hf.Machine("M", 10), hf.Machine("N", 10)])
    jobs = [hf.Job("a", [[20, 20]]), hf.Job("b", [[10, 10]])]
    instance = hf.Instance([stage], jobs, grid=hf.Grid(interval=10, max_power=13))
    plan = measured(instance, [visit("a", 0, 20, machine="N"), visit("b", 20, 30)])
    # The interval from 10 to 20 has room for 3 of its 10 ticks.
    assert parts(plan, "b") == [("power", 17), ("unforced", 3), ("work", 10)]


def test_pins_and_predecessors():
    jobs = [hf.Job("a", [[5]], pins={"S": {"start": 7}}), hf.Job("b", [[1]], 2, after=["a"])]
    plan = one_machine(hf.Machine("M"), jobs, [visit("a", 7, 12), visit("b", 12, 13)])
    assert parts(plan, "a") == [("pin", 7), ("work", 5)]
    assert explain(plan, "b").parts[0][:3] == ("predecessor", 10, "waiting for a to end")


def test_after_planning_again():
    jobs = [hf.Job("a", [[10]]), hf.Job("b", [[10]]), hf.Job("c", [[10]]), hf.Job("rush", [[5]])]
    # The first overran through a breakdown, the second overlapped it, and the third keeps its time.
    facts = [visit("a", 0, 18), visit("b", 16, 24)]
    operations = [*facts, visit("c", 50, 60), visit("rush", 30, 35)]
    plan = one_machine(hf.Machine("M", downtime=[(4, 10)]), jobs, operations)
    against(Earlier([*facts, visit("c", 50, 60)], 30, is_fact=True), plan.instance, [plan])
    assert parts(plan, "a") == [("downtime", 6), ("work", 12)]
    assert explain(plan, "a").parts[-1].text == "work on M, in place of the usual 10"
    assert parts(plan, "b") == [("queue", 10), ("downtime", 6), ("work", 8)]
    assert parts(plan, "c") == [("queue", 23), ("downtime", 6), ("past", 6), ("unchanged", 15), ("work", 10)]
    assert explain(plan, "c").parts[0].orders == ("a", "b", "rush")
    assert parts(plan, "rush") == [("past", 30), ("work", 5)]
    assert machine_usage(plan)[0].processing_time == 35


def test_work_that_ran_on_after_the_shift_is_work():
    plan = one_machine(
        hf.Machine("M", shifts=DAY_SHIFT), [hf.Job("a", [[60]], 440)], [visit("a", 440, 500)], MINUTES
    )
    assert parts(plan, "a") == [("work", 60)]


def test_names():
    jobs = [hf.Job("Flange 12", [[1]]), hf.Job("Shaft", [[1]])]
    plan = one_machine(hf.Machine("M"), jobs, [visit("Flange 12", 0, 1)])
    assert (
        explain(hf.Result(plan.instance, [plan]), " Flange 12")
        .headline()
        .endswith("no due date, and ends at 1")
    )
    with pytest.raises(hf.InputError, match="there is no order 'flange12'; did you mean 'Flange 12'"):
        explain(plan, "flange12")
    with pytest.raises(hf.InputError, match="'Shaft' has no operation"):
        explain(plan, "Shaft")
    with pytest.raises(hf.InputError, match="expected a Schedule or a Result"):
        explain("result.json", "Shaft")


def test_lengths_of_time():
    hours = hf.Units("h")
    texts = [length_text(value, hours) for value in (0, 9, 0.34, 47.5, 49, -1.5)]
    assert texts == ["0 h", "9 h", "20 min 24 s", "47 h 30 min", "2 d 1 h", "-1 h 30 min"]
    assert length_text(90.5, None) == "90.5"


def test_utilisation_is_of_open_hours_with_set_ups():
    press = hf.Machine("M", shifts=DAY_SHIFT, downtime=[(60, 120)], initial_setup={"a": 30})
    stages = [hf.Stage("S", [press, hf.Machine("N")])]
    plan = measured(
        hf.Instance(stages, [hf.Job("a", [[150, 1]])], units=MINUTES),
        [visit("a", 1470, 1620, setup_start=1440)],
    )
    # It is busy for 180 min, and open for 420 on Monday and 180 on Tuesday. The other is open for all 1620.
    assert [row.utilisation_percent for row in machine_usage(plan)] == [30, 0]
    assert bottleneck_text(plan) == (
        "its bottleneck at stage S, busy 8.1% of its open hours; the busiest machine is M, with 30%"
    )


def test_where_a_broken_line_is_positive():
    random = np.random.default_rng(0)
    for _ in range(300):
        bends = np.unique(random.integers(0, 30, 4)).tolist()
        slopes, level = random.integers(-5, 6, len(bends)).tolist(), int(random.integers(-20, 20))
        values = [
            level + sum(s * max(x - bend, 0) for s, bend in zip(slopes, bends, strict=True)) for x in range(30)
        ]
        found = [x for span in where_positive(values.__getitem__, bends, (2, 28)) for x in range(*span)]
        assert sorted(found) == [x for x in range(2, 28) if values[x] > 0]


class TickByTick:
    """Classifies each tick of a valid plan with whole times. It moves operations, and asks the check."""

    def __init__(self, plan):
        self.plan, self.instance = plan, plan.instance
        self.stages = {stage.name: stage for stage in self.instance.stages}
        self.machines = {(s.name, m.name): m for s in self.instance.stages for m in s.machines}
        self.queues = {key: in_service_order(queue) for key, queue in by_machine(plan.operations).items()}
        self.routes = {
            job.name: [x for x in plan.operations if x.job == job.name] for job in self.instance.jobs
        }
        self.jobs = {job.name: job for job in self.instance.jobs}
        self.plan_peak = plain_peak(self.instance, plan.operations).power
        self.objection = cache(self._objection)

    def totals(self, order):
        kinds = Counter()
        for operation in self.routes[order]:
            ready, forced = self.ready(operation)
            kinds.update(forced)
            kinds.update(self.kind(operation, tick) for tick in range(ready, operation.end))
        return dict(+kinds)

    def ready(self, operation):
        job, route = self.jobs[operation.job], self.routes[operation.job]
        if not (index := route.index(operation)):
            ready = max([job.release_time, *(self.routes[other][-1].end for other in job.after)])
            return ready, {"predecessor": ready - job.release_time}
        before, names = route[index - 1], list(self.stages)
        links = self.instance.stages[names.index(before.stage) : names.index(operation.stage)]
        forced = {"min_wait": links[0].min_wait, "transport": sum(link.transport_time for link in links)}
        return before.end + sum(forced.values()), forced

    def is_pinned(self, operation):
        return (self.jobs[operation.job].pins or {}).get(operation.stage, {}).get("start") is not None

    def kind(self, operation, tick):
        machine, queue = self.machines[operation[1:3]], self.queues[operation[1:3]]
        if tick < operation.setup_start and self.is_pinned(operation):
            return "pin"
        if not Downtime(replace(machine, downtime=()), self.instance.units).working(tick, tick + 1):
            return "closed"
        if any(first <= tick < last for first, last in machine.downtime):
            return "downtime"
        if tick >= operation.setup_start:
            return "work" if tick >= operation.start else "setup"
        following = next(other for other in queue if other.leave > tick)
        if following.setup_start <= tick:
            return "queue" if tick < following.end else "blocking"
        if self.is_pinned(following) or tick < self.ready(following)[0]:
            return "reserved"
        kind = self.objection(following, tick)
        return "reserved" if kind == "max_wait" and following != operation else kind

    def _objection(self, operation, tick):
        instance, machine = self.instance, self.machines[operation[1:3]]
        calendar = Downtime(machine, instance.units)
        setup, work = (
            calendar.working(*span) for span in ((operation.setup_start, operation.start), operation[3:5])
        )
        start, end = (calendar.after(tick, x) if machine.pauses else tick + x for x in (setup, setup + work))
        is_last = operation == self.routes[operation.job][-1]
        leave = end if is_last or self.stages[operation.stage].buffer == "unlimited" else operation.leave
        moved = operation._replace(setup_start=tick, start=start, end=end, leave=leave)
        operations = [moved if other == operation else other for other in self.plan.operations]
        faults = " ".join(hf.check(hf.Schedule(instance, 0, 0, operations)))
        rules = {"cannot pause": "short_stretch", "restart_time": "restart", "resource '": "crew"}
        for words, kind in (rules | {"max_power": "power", "max_wait": "max_wait"}).items():
            if words in faults:
                return kind

        def is_dearer(prices, old=self.plan.operations, new=operations):
            return energy_cost_of(instance, new, prices) > energy_cost_of(instance, old, prices)

        if instance.tariff and is_dearer(instance.tariff) and self.costs(moved) > self.costs(operation):
            return "cheap_hours"
        raises_peak = plain_peak(instance, operations).power > self.plan_peak
        if instance.grid and instance.grid.demand_charge and raises_peak:
            return "peak"
        return "idle_energy" if is_dearer(None) else "unforced"

    def costs(self, operation):
        """Of the operation alone, with its restart."""
        tariff, machine = self.instance.tariff, self.machines[operation[1:3]]
        restart = (
            as_fraction(machine.restart_energy) * price_at(tariff, operation.setup_start)
            if operation.restart
            else 0
        )
        return energy_cost_of(self.instance, [operation], tariff) + restart


def dawdling_plan(instance, seed):
    """A random plan that waits more than it must: it is made for later releases and longer trips."""
    random = np.random.default_rng(seed)
    jobs = [replace(job, release_time=job.release_time + int(random.integers(12))) for job in instance.jobs]
    stages = [
        replace(stage, min_wait=stage.min_wait + int(random.integers(4))) if stage.max_wait is None else stage
        for stage in instance.stages
    ]
    slower = replace(instance, jobs=jobs, stages=stages)
    order, machines = (each[0] for each in hf.random_chromosomes(slower, 1, seed=seed))
    return measured(instance, simulate(slower, order, machines, "row-order").operations)


def assert_adds_up(plan):
    explainer, ends = Explainer(plan), last_ends(plan.operations)
    explanations = [explainer.of(job.name) for job in plan.instance.jobs if job.name in ends]
    for explanation in explanations:
        assert as_fraction(explanation.end) == ends[explanation.job]
        whole = as_fraction(explanation.end) - as_fraction(explanation.release)
        assert sum(as_fraction(part.duration) for part in explanation.parts) == whole
        assert all(part.duration > 0 or part.kind == "overlap" for part in explanation.parts)
        assert all(part.orders for part in explanation.parts if part.kind in ("queue", "predecessor"))
    assert max(explanation.delay for explanation in explanations) == plan.max_tardiness
    assert len(explainer.late_orders()) == plan.late_jobs
    return explanations


def kinds_counted_alike(plan):
    count, kinds = TickByTick(plan), set()
    for explanation in assert_adds_up(plan):
        assert explanation.totals() == count.totals(explanation.job), explanation.job
        kinds.update(explanation.totals())
    return kinds


def test_random_plans_against_a_count_tick_by_tick():
    kinds = set()
    for seed in range(60):
        plan = dawdling_plan(
            wild_limits(seed, rules=["orders resources grid", "grid", ""][seed // 3 % 3]), seed
        )
        if not hf.check(plan):
            kinds |= kinds_counted_alike(plan)
    assert kinds == set(KINDS) - {"closed", "past", "unchanged", "overlap"}


def test_a_plant_with_shifts_against_a_count_tick_by_tick():
    plant, shifts = (
        wild_limits(0, rules="resources"),
        {"week": {"Mon-Fri": ["06:00-22:00"], "Sat": ["06:00-14:00"]}},
    )
    stages = [
        replace(s, machines=[replace(m, shifts=shifts) for m in s.machines], max_wait=None)
        for s in plant.stages
    ]
    plan = dawdling_plan(replace(plant, stages=stages, units=hf.Units("h", "kW", "2027-01-04T06:00")), 0)
    assert hf.check(plan) == [] and {"closed", "downtime"} <= kinds_counted_alike(plan)


@pytest.mark.parametrize("seed", range(3))
def test_larger_plants_add_up(seed):
    for plant in random_plant(30, (2, 3, 2), seed), shift_plant(30, seed):
        assert_adds_up(dawdling_plan(with_shared_limits(with_orders(plant, seed)), seed))


@pytest.mark.parametrize("name", ["rules.jsonl", "limits.jsonl"])
def test_the_reference_cases(name, tmp_path):
    for line in shared(f"cases/{name}").read_text().splitlines():
        case = json.loads(line)
        (tmp_path / "case.json").write_text(json.dumps(case["instance"]))
        plan = measured(hf.read(tmp_path / "case.json"), [hf.Operation(**row) for row in case["operations"]])
        has_whole_times = table_of(plan).digits == 0
        assert kinds_counted_alike(plan) if has_whole_times else assert_adds_up(plan)


@pytest.mark.parametrize("seed", range(30))
def test_plans_that_break_any_rule_add_up(seed):
    random = np.random.default_rng(seed)
    plan = dawdling_plan(wild_limits(seed, unit=[1, Decimal("0.1")][seed % 2]), seed)

    def shifted(time):
        shift = [0, 0, 0, 3, -4, Decimal("0.25"), Decimal("1e-17")][random.integers(7)]
        return max(Decimal(str(time)) + shift, 0)

    operations = [
        each._replace(
            **{name: shifted(getattr(each, name)) for name in ("setup_start", "start", "end", "leave")}
        )
        for each in plan.operations
    ]
    operations[0] = operations[0]._replace(machine="no such machine")
    operations[1] = operations[1]._replace(job="no such job")
    operations[2] = operations[3]
    broken = hf.Schedule(plan.instance, max(each.end for each in operations), 0, operations)
    if seed % 3:
        against(Earlier(plan.operations, 12.125, is_fact=True), broken.instance, [broken])
    assert_adds_up(broken)


def test_the_manual_lists_every_kind():
    page = (ROOT / "docs" / "questions.md").read_text()
    assert [kind for kind in KINDS if f"| `{kind}` |" not in page] == []

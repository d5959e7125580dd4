"""`explain` divides an order's time, from its release to its end, into parts that each have a cause.

Small plans are worked out by hand. Random plans are compared with `TickByTick`, which finds the cause of each
single tick. The parts must add up for any plan, even one that breaks the rules.
"""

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
from hfesp_jax.model.wording.changes import link_to_earlier
from hfesp_jax.model.wording.lateness import lateness_text
from hfesp_jax.model.wording.phrases import length_text
from hfesp_jax.model.wording.utilisation import bottleneck_text
from limited_plants import with_orders, with_shared_limits
from plants import random_plant, shift_plant
from tests.helpers import ROOT, shared, wild_limits

MINUTES = hf.Units("min", "kW", "2027-01-04T06:00")  # a Monday
DAY_SHIFT = {"week": {"Mon-Fri": ["06:00-14:00"]}}


def operation_of(job, start, end, stage="S", machine="M", leave=None, **further):
    return hf.Operation(job, stage, machine, start, end, end if leave is None else leave, **further)


def one_machine(machine, jobs, operations, units=None, **rules):
    return measured(hf.Instance([hf.Stage("S", [machine])], jobs, units=units, **rules), operations)


def parts(plan, order):
    return [(part.kind, part.duration) for part in explain(plan, order).parts]


def test_the_text_gives_each_part_of_an_order_through_two_stages():
    press = hf.Machine("press", shifts=DAY_SHIFT, downtime=[(100, 130), (470, 500)])
    stages = [
        hf.Stage("saw", [hf.Machine("saw 1")], transport_time=10, min_wait=5),
        hf.Stage("forge", [press], setup_times={"a": {"b": 20}}),
    ]
    jobs = [hf.Job("a", [[30], [300]]), hf.Job("b", [[40], [60]], 10, due_date=980, weight=3)]
    operations = [
        operation_of("a", 0, 30, "saw", "saw 1"),
        operation_of("a", 130, 430, "forge", "press"),
        operation_of("b", 30, 70, "saw", "saw 1"),
        operation_of("b", 1460, 1520, "forge", "press", setup_start=1440),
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


def test_a_pause_overnight_counts_as_closed_hours():
    machine = hf.Machine("M", shifts=DAY_SHIFT, pauses=True)
    plan = one_machine(machine, [hf.Job("a", [[100]], 420)], [operation_of("a", 420, 1480)], MINUTES)
    assert parts(plan, "a") == [("closed", 960), ("work", 100)]


def test_a_wait_is_for_cheap_hours_only_where_it_is_cheaper():
    def parts_under(tariff):
        plan = one_machine(hf.Machine("M", 5), [hf.Job("a", [[2]])], [operation_of("a", 10, 12)], tariff=tariff)
        return parts(plan, "a")

    # A start at 3, 4, ..., 9 would reach into the dear hours from 4 to 10.
    dear_before = hf.Tariff([(0, 1), (4, 9), (10, 1)], period=20)
    assert parts_under(dear_before)[:2] == [("cheap_hours", 7), ("unforced", 3)]
    flat, cheaper_before = hf.Tariff([(0, 3)], period=20), hf.Tariff([(0, 1), (10, 9)], period=20)
    for tariff in None, flat, cheaper_before:
        assert parts_under(tariff) == [("unforced", 10), ("work", 2)]


def test_a_restart_in_downtime_has_the_price_of_its_own_moment():
    machine = hf.Machine("M", 1, downtime=[(5, 10)], pauses=True, restart_energy=4)
    operations = [operation_of("a", 0, 1), operation_of("b", 5, 11, restart=True)]
    tariff = hf.Tariff([(0, 9), (5, 1), (10, 9)], period=20)
    plan = one_machine(machine, [hf.Job("a", [[1]]), hf.Job("b", [[1]], 1)], operations, tariff=tariff)
    assert hf.check(plan) == [] and parts(plan, "b") == [("downtime", 5), ("cheap_hours", 4), ("work", 1)]


def test_orders_behind_share_the_cause_of_the_one_ahead():
    needs = {"work_resources": {"fitter": 1}}
    stage = hf.Stage("S", [hf.Machine("M", **needs), hf.Machine("N", **needs)])
    jobs = [hf.Job(name, [[4, 4]]) for name in "abc"]
    operations = [operation_of("a", 0, 4, machine="N"), operation_of("b", 4, 8), operation_of("c", 8, 12)]
    plan = measured(hf.Instance([stage], jobs, resources=[hf.Resource("fitter")]), operations)
    assert [(part.duration, part.text) for part in explain(plan, "c").parts] == [
        (4, "queue for M, behind b"),
        (4, "M waits for fitter"),
        (4, "work on M"),
    ]


def test_a_wait_is_for_the_power_limit_only_while_a_start_would_break_it():
    stage = hf.Stage("S", [hf.Machine("M", 10), hf.Machine("N", 10)])
    jobs = [hf.Job("a", [[20, 20]]), hf.Job("b", [[10, 10]])]
    instance = hf.Instance([stage], jobs, grid=hf.Grid(interval=10, max_power=13))
    plan = measured(instance, [operation_of("a", 0, 20, machine="N"), operation_of("b", 20, 30)])
    # The interval from 10 to 20 has room for 3 of its 10 ticks.
    assert parts(plan, "b") == [("power", 17), ("unforced", 3), ("work", 10)]


def test_waits_for_a_pin_and_for_a_predecessor_are_named():
    jobs = [hf.Job("a", [[5]], pins={"S": {"start": 7}}), hf.Job("b", [[1]], 2, after=["a"])]
    plan = one_machine(hf.Machine("M"), jobs, [operation_of("a", 7, 12), operation_of("b", 12, 13)])
    assert parts(plan, "a") == [("pin", 7), ("work", 5)]
    assert explain(plan, "b").parts[0][:3] == ("predecessor", 10, "waiting for a to end")


def test_a_repaired_plan_is_explained_with_its_past_as_fact():
    jobs = [hf.Job("a", [[10]]), hf.Job("b", [[10]]), hf.Job("c", [[10]]), hf.Job("rush", [[5]])]
    # The first overran through a breakdown, the second overlapped it, and the third keeps its time.
    facts = [operation_of("a", 0, 18), operation_of("b", 16, 24)]
    operations = [*facts, operation_of("c", 50, 60), operation_of("rush", 30, 35)]
    plan = one_machine(hf.Machine("M", downtime=[(4, 10)]), jobs, operations)
    link_to_earlier(Earlier([*facts, operation_of("c", 50, 60)], 30, is_fact=True), plan.instance, [plan])
    assert parts(plan, "a") == [("downtime", 6), ("work", 12)]
    assert explain(plan, "a").parts[-1].text == "work on M, in place of the usual 10"
    assert parts(plan, "b") == [("queue", 10), ("downtime", 6), ("work", 8)]
    assert parts(plan, "c") == [("queue", 23), ("downtime", 6), ("past", 6), ("unchanged", 15), ("work", 10)]
    assert explain(plan, "c").parts[0].orders == ("a", "b", "rush")
    assert parts(plan, "rush") == [("past", 30), ("work", 5)]
    assert machine_usage(plan)[0].processing_time == 35


def test_work_that_ran_on_after_the_shift_is_work():
    plan = one_machine(
        hf.Machine("M", shifts=DAY_SHIFT), [hf.Job("a", [[60]], 440)], [operation_of("a", 440, 500)], MINUTES
    )
    assert parts(plan, "a") == [("work", 60)]


def test_an_order_is_found_by_its_name_or_the_error_says_why_not():
    jobs = [hf.Job("Flange 12", [[1]]), hf.Job("Shaft", [[1]])]
    plan = one_machine(hf.Machine("M"), jobs, [operation_of("Flange 12", 0, 1)])
    explanation = explain(hf.Result(plan.instance, [plan]), " Flange 12")
    assert explanation.headline().endswith("no due date, and ends at 1")
    with pytest.raises(hf.InputError, match="there is no order 'flange12'; did you mean 'Flange 12'"):
        explain(plan, "flange12")
    with pytest.raises(hf.InputError, match="'Shaft' has no operation"):
        explain(plan, "Shaft")
    with pytest.raises(hf.InputError, match="expected a Schedule or a Result"):
        explain("result.json", "Shaft")


def test_lengths_of_time_are_written_in_the_units_that_suit_them():
    hours = hf.Units("h")
    texts = [length_text(value, hours) for value in (0, 9, 0.34, 47.5, 49, -1.5)]
    assert texts == ["0 h", "9 h", "20 min 24 s", "47 h 30 min", "2 d 1 h", "-1 h 30 min"]
    assert length_text(90.5, None) == "90.5"


def test_utilisation_is_of_open_hours_with_set_ups():
    press = hf.Machine("M", shifts=DAY_SHIFT, downtime=[(60, 120)], initial_setup={"a": 30})
    stages = [hf.Stage("S", [press, hf.Machine("N")])]
    plan = measured(
        hf.Instance(stages, [hf.Job("a", [[150, 1]])], units=MINUTES),
        [operation_of("a", 1470, 1620, setup_start=1440)],
    )
    # It is busy for 180 min, and open for 420 on Monday and 180 on Tuesday. The other is open for all 1620.
    assert [row.utilisation_percent for row in machine_usage(plan)] == [30, 0]
    assert bottleneck_text(plan) == (
        "its bottleneck at stage S, busy 8.1% of its open hours; the busiest machine is M, with 30%"
    )


def test_where_positive_finds_the_ticks_at_which_a_piecewise_linear_function_is_above_0():
    random = np.random.default_rng(0)
    for _ in range(300):
        bends = np.unique(random.integers(0, 30, 4)).tolist()
        slope_changes = random.integers(-5, 6, len(bends)).tolist()
        values = [int(random.integers(-20, 20))] * 30
        for bend, slope_change in zip(bends, slope_changes, strict=True):
            for tick in range(bend, 30):
                values[tick] += slope_change * (tick - bend)
        spans = where_positive(values.__getitem__, bends, (2, 28))
        positive = [tick for start, end in spans for tick in range(start, end)]
        assert sorted(positive) == [tick for tick in range(2, 28) if values[tick] > 0]


# The cause of a wait, by the words with which the check objects to an earlier start. The first match counts.
CAUSE_BY_VIOLATION = {
    "cannot pause": "short_stretch",
    "restart_time": "restart",
    "resource '": "crew",
    "max_power": "power",
    "max_wait": "max_wait",
}


class TickByTick:
    """A slow and independent way to explain a valid plan with whole times: it finds each tick's cause.

    Where a machine stands free while its next operation is ready, it moves the operation to that tick, and
    sees whether the check objects or the plan gets dearer.
    """

    def __init__(self, plan):
        self.plan, self.instance = plan, plan.instance
        self.jobs = {job.name: job for job in self.instance.jobs}
        self.stages = {stage.name: stage for stage in self.instance.stages}
        self.machines = {
            (stage.name, machine.name): machine for stage in self.instance.stages for machine in stage.machines
        }
        self.queues = {key: in_service_order(queue) for key, queue in by_machine(plan.operations).items()}
        self.routes = {
            name: [operation for operation in plan.operations if operation.job == name] for name in self.jobs
        }
        self.plan_peak = plain_peak(self.instance, plan.operations).power
        self.reason_against_start = cache(self._reason_against_start)

    def totals(self, order):
        """The order's ticks, counted by their cause."""
        counts = Counter()
        for operation in self.routes[order]:
            ready, ticks_on_the_way = self.ready_time(operation)
            counts.update(ticks_on_the_way)
            counts.update(self.cause(operation, tick) for tick in range(ready, operation.end))
        return {kind: count for kind, count in counts.items() if count > 0}

    def ready_time(self, operation):
        """When the job can be at this stage, and the ticks by cause since its release or its previous end."""
        job, route = self.jobs[operation.job], self.routes[operation.job]
        position = route.index(operation)
        if position == 0:
            ready = max([job.release_time, *(self.routes[other][-1].end for other in job.after)])
            return ready, {"predecessor": ready - job.release_time}
        previous, names = route[position - 1], list(self.stages)
        links = self.instance.stages[names.index(previous.stage) : names.index(operation.stage)]
        on_the_way = {"min_wait": links[0].min_wait, "transport": sum(link.transport_time for link in links)}
        return previous.end + sum(on_the_way.values()), on_the_way

    def machine_of(self, operation):
        return self.machines[operation.stage, operation.machine]

    def has_pinned_start(self, operation):
        pins = self.jobs[operation.job].pins or {}
        return pins.get(operation.stage, {}).get("start") is not None

    def cause(self, operation, tick):
        """The cause of one tick between the operation's ready time and its end."""
        machine, queue = self.machine_of(operation), self.queues[operation.stage, operation.machine]
        if tick < operation.setup_start and self.has_pinned_start(operation):
            return "pin"
        shifts_alone = Downtime(replace(machine, downtime=()), self.instance.units)
        if not shifts_alone.working(tick, tick + 1):
            return "closed"
        if any(first <= tick < last for first, last in machine.downtime):
            return "downtime"
        if tick >= operation.setup_start:
            return "work" if tick >= operation.start else "setup"
        # The job waits, for whatever reason holds up the operation at the head of the machine's queue.
        head = next(other for other in queue if other.leave > tick)
        if head.setup_start <= tick:
            return "queue" if tick < head.end else "blocking"
        head_is_ready_at, _ = self.ready_time(head)
        if self.has_pinned_start(head) or tick < head_is_ready_at:
            return "reserved"
        reason = self.reason_against_start(head, tick)
        return "reserved" if reason == "max_wait" and head != operation else reason

    def moved_to(self, operation, tick):
        """The operation with its set-up beginning at that tick, and with the same working times."""
        machine = self.machine_of(operation)
        calendar = Downtime(machine, self.instance.units)
        setup_time = calendar.working(operation.setup_start, operation.start)
        work_time = calendar.working(operation.start, operation.end)
        if machine.pauses:
            start, end = calendar.after(tick, setup_time), calendar.after(tick, setup_time + work_time)
        else:
            start, end = tick + setup_time, tick + setup_time + work_time
        is_last = operation == self.routes[operation.job][-1]
        leave = end if is_last or self.stages[operation.stage].buffer == "unlimited" else operation.leave
        return operation._replace(setup_start=tick, start=start, end=end, leave=leave)

    def _reason_against_start(self, operation, tick):
        """Why the operation does not begin at that tick, although it is ready and its machine is free."""
        instance, moved = self.instance, self.moved_to(operation, tick)
        operations = [moved if other == operation else other for other in self.plan.operations]
        violations = " ".join(hf.check(hf.Schedule(instance, 0, 0, operations)))
        for words, kind in CAUSE_BY_VIOLATION.items():
            if words in violations:
                return kind

        def plan_is_dearer(tariff):
            """Without a tariff, this compares the energy."""
            cost_before = energy_cost_of(instance, self.plan.operations, tariff)
            return energy_cost_of(instance, operations, tariff) > cost_before

        if instance.tariff and plan_is_dearer(instance.tariff) and self.cost(moved) > self.cost(operation):
            return "cheap_hours"
        raises_peak = plain_peak(instance, operations).power > self.plan_peak
        if instance.grid and instance.grid.demand_charge and raises_peak:
            return "peak"
        return "idle_energy" if plan_is_dearer(tariff=None) else "unforced"

    def cost(self, operation):
        """The energy cost of this operation alone, with its restart."""
        tariff = self.instance.tariff
        cost = energy_cost_of(self.instance, [operation], tariff)
        if operation.restart:
            restart_energy = as_fraction(self.machine_of(operation).restart_energy)
            cost += restart_energy * price_at(tariff, operation.setup_start)
        return cost


def plan_with_needless_waits(instance, seed):
    """A random plan that waits more than it must: it is made for later releases and longer waits."""
    random = np.random.default_rng(seed)
    jobs = [replace(job, release_time=job.release_time + int(random.integers(12))) for job in instance.jobs]
    stages = [
        replace(stage, min_wait=stage.min_wait + int(random.integers(4))) if stage.max_wait is None else stage
        for stage in instance.stages
    ]
    slower = replace(instance, jobs=jobs, stages=stages)
    (order,), (machines,) = hf.random_chromosomes(slower, 1, seed=seed)
    return measured(instance, simulate(slower, order, machines, "row-order").operations)


def assert_adds_up(plan):
    """Assert that each order's parts fill its time from release to end, and return the explanations."""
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


def assert_agrees_with_count(plan):
    """Assert that each order's totals are those of `TickByTick`, and return the kinds of cause that occur."""
    count, kinds = TickByTick(plan), set()
    for explanation in assert_adds_up(plan):
        assert explanation.totals() == count.totals(explanation.job), explanation.job
        kinds.update(explanation.totals())
    return kinds


def test_random_plans_agree_with_a_count_tick_by_tick():
    kinds = set()
    for seed in range(60):
        # The kind of tariff goes by `seed % 3`, so this meets each kind with each set of rules.
        rules = ["orders resources grid", "grid", ""][seed // 3 % 3]
        plan = plan_with_needless_waits(wild_limits(seed, rules=rules), seed)
        if hf.check(plan) == []:
            kinds |= assert_agrees_with_count(plan)
    # Every kind has occurred, but those that need shifts, an earlier plan or a broken rule.
    assert kinds == set(KINDS) - {"closed", "past", "unchanged", "overlap"}


def test_a_plan_with_shifts_agrees_with_a_count_tick_by_tick():
    plant = wild_limits(0, rules="resources")
    shifts = {"week": {"Mon-Fri": ["06:00-22:00"], "Sat": ["06:00-14:00"]}}
    stages = [
        replace(stage, machines=[replace(machine, shifts=shifts) for machine in stage.machines], max_wait=None)
        for stage in plant.stages
    ]
    with_shifts = replace(plant, stages=stages, units=hf.Units("h", "kW", "2027-01-04T06:00"))
    plan = plan_with_needless_waits(with_shifts, 0)
    assert hf.check(plan) == []
    assert {"closed", "downtime"} <= assert_agrees_with_count(plan)


@pytest.mark.parametrize("seed", range(3))
def test_larger_plants_add_up(seed):
    for plant in random_plant(30, (2, 3, 2), seed), shift_plant(30, seed):
        assert_adds_up(plan_with_needless_waits(with_shared_limits(with_orders(plant, seed)), seed))


@pytest.mark.parametrize("name", ["rules.jsonl", "limits.jsonl"])
def test_the_reference_cases_add_up_and_agree_with_a_count(name, tmp_path):
    for line in shared(f"cases/{name}").read_text().splitlines():
        case = json.loads(line)
        (tmp_path / "case.json").write_text(json.dumps(case["instance"]))
        plan = measured(hf.read(tmp_path / "case.json"), [hf.Operation(**row) for row in case["operations"]])
        has_whole_times = table_of(plan).digits == 0
        if has_whole_times:
            assert_agrees_with_count(plan)
        else:
            assert_adds_up(plan)


@pytest.mark.parametrize("seed", range(30))
def test_plans_that_break_any_rule_add_up(seed):
    random = np.random.default_rng(seed)
    plan = plan_with_needless_waits(wild_limits(seed, unit=Decimal("0.1") if seed % 2 else 1), seed)

    def shifted(time):
        shift = [0, 0, 0, 3, -4, Decimal("0.25"), Decimal("1e-17")][random.integers(7)]
        return max(Decimal(str(time)) + shift, 0)

    def with_shifted_times(operation):
        names = "setup_start", "start", "end", "leave"
        return operation._replace(**{name: shifted(getattr(operation, name)) for name in names})

    operations = [with_shifted_times(operation) for operation in plan.operations]
    operations[0] = operations[0]._replace(machine="no such machine")
    operations[1] = operations[1]._replace(job="no such job")
    operations[2] = operations[3]
    broken = hf.Schedule(plan.instance, max(operation.end for operation in operations), 0, operations)
    if seed % 3:
        link_to_earlier(Earlier(plan.operations, 12.125, is_fact=True), broken.instance, [broken])
    assert_adds_up(broken)


def test_the_manual_lists_every_kind():
    page = (ROOT / "docs" / "questions.md").read_text()
    assert [kind for kind in KINDS if f"| `{kind}` |" not in page] == []

"""A plan's measures are exact, and objectives and limits are read as they were meant.

Small plans are worked out by hand. For random ones, the quick calculations on arrays are compared with plain
ones on exact fractions.
"""

import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.checking.measure_limits import excess_over, limits_in_ticks, nearest_to
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import (
    MEASURES,
    checked_objectives,
    measures_defined,
    restart_measure_for,
)
from hfesp_jax.model.results.fronts import evenly_spread
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.earlier_plan import Earlier
from hfesp_jax.model.timetable.measures import measures_of, use_of
from hfesp_jax.model.timetable.operation_table import table_from_operations
from hfesp_jax.model.timetable.queues import by_machine
from hfesp_jax.model.timetable.schedule import stated_measures
from hfesp_jax.model.timetable.usage import buffer_intervals, machine_usage
from hfesp_jax.model.values.numbers import as_fraction, as_text, from_ticks, plainest, texts_from_ticks
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.model.wording.changes import ChangeCounter
from hfesp_jax.search.start import read_start
from hfesp_jax.writers.curves import power_curve
from tests.helpers import small, wild_energy_plant

PRESS = hf.Machine("press", 2, downtime=[(4, 6)], pauses=True)
LINE = hf.Instance(
    [hf.Stage("press", [PRESS], setup_times={"a": {"b": 2.5}}, initial_setup={"a": 1})],
    [
        hf.Job("a", [[2]], due_date=3),
        hf.Job("b", [[1]], due_date=5, weight=0.25),
        hf.Job("c", [[1]], due_date=8),
    ],
)


def random_plan(instance, seed=0):
    (order,), (modes,) = hf.random_chromosomes(instance, 1, seed)
    return simulate(instance, order, modes)


def test_the_measures_are_those_worked_out_by_hand():
    """Job a ends at 3, on time. The set-up for b pauses and ends at 7.5, so b ends at 8.5 and c at 9.5."""
    plan = simulate(LINE, [0, 1, 2], [[0]] * 3)
    assert (plan.late_jobs, plan.max_tardiness, plan.tardiness, plan.setup_time) == (2, 3.5, 2.375, 3.5)
    unstated = hf.Schedule(LINE, plan.makespan, plan.energy, plan.operations)
    assert (unstated.late_jobs, unstated.max_tardiness, unstated.setup_time) == (2, 3.5, 3.5)
    # Times have one decimal place and weights have two, so the weighted sums have three.
    assert [ticks_of(LINE).digits(name) for name in MEASURES] == [1, 3, 0, 1, 3, 1, 1, 1, 0]


@pytest.mark.parametrize("measure", ["late_jobs", "max_tardiness", "setup_time"])
def test_the_check_finds_a_wrong_measure(measure):
    plan = simulate(LINE, [0, 1, 2], [[0]] * 3)
    wrong = hf.Schedule(LINE, operations=plan.operations, **stated_measures(plan) | {measure: 1})
    assert hf.check(wrong) == [f"{measure}: stated as 1, but the timetable gives {getattr(plan, measure)}"]


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_that_goes_on_from_a_past_has_the_measures_of_the_whole(seed):
    instance = wild_energy_plant(seed, first_come=True, unit="0.5")
    old = random_plan(instance)
    now = Decimal(str(old.makespan)) * Decimal("0.55")
    start = read_start(instance, ("late_jobs", "setup_time"), old, now)
    fixed, rest = start.rest()
    (whole,) = start.whole(fixed, [random_plan(rest, 1)]) if rest else [measured(instance, fixed)]
    stated = {name: as_fraction(value) for name, value in stated_measures(whole).items()}
    assert stated == measures_of(instance, whole.operations)
    assert hf.check(whole) == []
    assert [(row.job, row.stage) for row in whole.operations] == [
        (row.job, row.stage) for row in old.operations
    ]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, ("makespan", "cost")),
        ((None, None), ("makespan", "cost")),
        ("tardiness", ("tardiness", "cost")),
        ("energy", ("makespan", "energy")),
        ("Late jobs, set-up time", ("late_jobs", "setup_time")),
        (("cost", "makespan"), ("cost", "makespan")),
        (["energy", "cost"], ("energy", "cost")),
    ],
)
def test_objectives_keep_their_order(given, expected):
    assert checked_objectives(given, replace(LINE, tariff=hf.Tariff([(0, 1)], period=9))) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("latejobs", "found 'latejobs'; did you mean late_jobs?"),
        ("energy,energy", "two different measures"),
        ("makespan,energy,makespan", "two different measures"),
        (3, "expected one of makespan, .* found 3"),
        ("makespan,max_tardiness", "max_tardiness needs due dates"),
        ("setup_time", "setup_time needs set-up times"),
        ("cost,energy", "cost needs a tariff"),
    ],
)
def test_unknown_repeated_or_undefined_objectives_are_refused(given, message):
    with pytest.raises(hf.InputError, match=message):
        checked_objectives(given, small())


def test_a_measure_is_defined_only_where_the_instance_has_its_data():
    priced = replace(LINE, tariff=hf.Tariff([(0, 1)], period=9))
    assert measures_defined(small()) == ("makespan", "flow_time", "energy", "peak_power")
    assert measures_defined(priced) == MEASURES


def test_restarts_go_by_the_cost_unless_only_the_energy_is_asked_for_or_known():
    priced = replace(LINE, tariff=hf.Tariff([(0, 1)], period=9))
    assert restart_measure_for(priced, ("energy", "cost")) == "cost"
    assert restart_measure_for(priced, ("energy", "makespan")) == "energy"
    assert restart_measure_for(priced, ("late_jobs", "makespan")) == "cost"
    assert restart_measure_for(LINE, ("late_jobs", "makespan")) == "energy"


def test_limits_round_down_and_misses_are_exact():
    assert limits_in_ticks(LINE, {"makespan": 9.49, "late_jobs": 1, "cost": -0.01}) == {
        "makespan": 94,
        "late_jobs": 1,
        "cost": -1,
    }
    plan = simulate(LINE, [0, 1, 2], [[0]] * 3)
    assert excess_over(plan, {"makespan": 9.4, "late_jobs": 2, "setup_time": 9}) == {"makespan": 0.1}


def test_the_nearest_plan_does_not_depend_on_the_units():
    for scale in 1, 1000:
        points = (12, 50 * scale), (14, 11 * scale), (30, 10 * scale)
        plans = [hf.Schedule(LINE, *point, []) for point in points]
        assert nearest_to({"makespan": 10, "energy": 10 * scale}, plans) is plans[1]


def shifted(plan, shift):
    """The same operations a little later, off the instance's grid of times; downtime stays where it is."""
    names = "setup_start", "start", "end", "leave"
    later = [
        operation._replace(**{name: plainest(as_fraction(getattr(operation, name)) + shift) for name in names})
        for operation in plan.operations
    ]
    return measured(plan.instance, later)


@pytest.mark.parametrize("shift", [0, Fraction(1, 8), 10**18 + Fraction(1, 8)])
@pytest.mark.parametrize("seed", range(9))
def test_the_usage_from_arrays_agrees_with_exact_fractions(seed, shift):
    """An eighth needs more decimals than the instance has, and 10**18 then needs more than 64 bits."""
    instance = wild_energy_plant(seed, unit="0.5")
    plan = shifted(random_plan(instance), shift) if shift else random_plan(instance)
    assert tuple(table_from_operations(instance, plan.operations)()) == plan.operations
    assert pickle.loads(pickle.dumps(plan)) == plan
    queues = by_machine(plan.operations)
    machines = [(stage.name, machine) for stage in instance.stages for machine in stage.machines]
    for row, (stage, machine) in zip(machine_usage(plan), machines, strict=True):
        use = use_of(machine, queues[stage, machine.name])
        times = (
            row.processing_time,
            row.setup_time,
            row.blocked_time,
            row.idle_time,
            row.down_time,
            row.off_time,
        )
        assert tuple(map(as_fraction, (*times, row.processing_energy, row.restarts))) == use


@pytest.mark.parametrize("seed", range(9))
def test_the_area_under_the_power_curve_is_the_energy(seed):
    plan = random_plan(wild_energy_plant(seed, unit="0.5"))
    moments, power = power_curve(plan)
    restarts = sum(float(row.restart_energy) for row in machine_usage(plan))
    assert np.diff(moments) @ power[:-1] + restarts == pytest.approx(float(plan.energy))
    assert power.min() >= 0 and power[-1] == 0


def test_a_job_frees_its_buffer_slot_when_its_transport_begins():
    stages = [hf.Stage("a", [hf.Machine("A")], buffer=2, transport_time=0.5), hf.Stage("b", [hf.Machine("B")])]
    plan = simulate(hf.Instance(stages, [hf.Job(name, [[1], [4]]) for name in "xyz"]), [0, 1, 2], [[0, 0]] * 3)
    jobs, enters, departs = (column.tolist() for column in buffer_intervals(plan)[0])
    # Jobs y and z start the next stage at 5.5 and 9.5. The times are in ticks of 0.1.
    assert (jobs, enters, departs) == ([1, 2], [20, 30], [50, 90])


def test_operations_are_counted_as_moved_unchanged_new_or_dropped():
    stage = hf.Stage("s", [hf.Machine("A"), hf.Machine("B")])
    instance = hf.Instance([stage], [hf.Job(name, [[2, 2]]) for name in "abcde"])
    # In the new plan, c starts at 4, d is on machine B, e is added and z is gone.
    old_rows = [("a", "A", 0), ("b", "A", 2), ("c", "A", 4.5), ("d", "C", 0.5), ("z", "B", 9)]
    old = [hf.Operation(job, "s", machine, start, start + 2, start + 2) for job, machine, start in old_rows]
    new = simulate(instance, range(5), [[0], [0], [0], [1], [1]])
    assert ChangeCounter(instance, Earlier(old, now=0)).text(new) == (
        "2 operations moved (1 to another machine), 2 as they were, 1 new, 1 dropped"
    )


@pytest.mark.parametrize("digits", [0, 1, 7, 20])
@pytest.mark.parametrize("least", [0, -5])
def test_an_array_of_ticks_is_written_as_its_single_numbers_are(digits, least):
    ticks = np.array([least, 1, 10, 105, 10**7, 2**62 - 1])
    assert texts_from_ticks(ticks, digits) == [as_text(from_ticks(tick, digits)) for tick in ticks.tolist()]


@pytest.mark.parametrize("chosen", [0, 1, 500, 1099])
def test_points_are_spread_along_the_front_and_not_where_they_crowd(chosen):
    makespans = [*np.linspace(0, 1, 1000, endpoint=False), *range(1, 101)]  # 1000 of the 1100 lie below 1
    shown = evenly_spread([(makespan, -makespan) for makespan in makespans], 26, chosen)
    assert len(set(shown)) == 26
    assert (shown[0], shown[-1]) == (0, 1099) and chosen in shown
    # Even steps are 4 long. A chosen point that is not an end replaces another, which may double a step.
    longest_step = 4 if chosen in (0, 1099) else 8
    assert np.diff(np.array(makespans)[shown]).max() <= longest_step

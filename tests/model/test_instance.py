"""Building an instance refuses bad input by its place and cause, and keeps every number exact."""

import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.values.numbers import array_from_ticks, as_text, exact, from_ticks, to_ticks


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (3.0, 3),
        (np.float32(0.1), 0.1),
        (Decimal("2.250"), 2.25),
        (Fraction(1, 8), 0.125),
        (np.int8(7), 7),
        (-0.0, 0),
    ],
)
def test_numbers_take_their_plainest_type(given, plain):
    assert exact(given, "x") == plain
    assert type(exact(given, "x")) is type(plain)


def test_ticks_never_round():
    assert to_ticks(4.35, 2) == 435  # 4.35 * 100 is 434.99999999999994
    assert as_text(from_ticks(123456789012345678, 3)) == "123456789012345.678"
    assert array_from_ticks(np.array([123456789012345678]), 3)[0] == Decimal("123456789012345.678")
    assert as_text(1e-7) == "0.0000001"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [[[1, -2]]]}, "job 'J1', stage 'S1', machine 'M1-2', time: -2 is negative"),
        ({"times": [[[1, float("inf")]]]}, "machine 'M1-2', time: inf is not a finite number"),
        ({"times": [[[True]]]}, "expected a number, found True"),
        ({"times": [[[1, 2]], [[1]]]}, "job 'J2', stage 'S1': expected 2 times, one per machine, found 1"),
        ({"times": [[[1], [1]], [[1]]]}, "job 'J2', times: expected 2 rows"),
        ({"times": [[[None, None]]]}, "job 'J1', stage 'S1': no eligible machine"),
        ({"times": []}, "at least one job"),
        ({"times": np.ones(2)}, r"times\[0\]: expected a list"),
        ({"times": [[[1]]], "idle_power": float("inf")}, "machine 'M1-1', idle_power: inf"),
        ({"times": [[[1]]], "release_time": [1, 2]}, "release_time: expected 1 entries"),
        ({"times": [[[1], [1]]], "blocking": [2]}, "no stage follows stage 2"),
        ({"times": [[[1 / 3, 1000]]]}, "machine 'M1-1', time: with 0.3333333333333333.*round"),
        ({"times": [[[10**12]]], "processing_power": 10**9}, "more than 64 bits; use larger units"),
    ],
)
def test_bad_numbers_name_place_and_cause(options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.from_arrays(**options)


@pytest.mark.parametrize(
    ("name", "message"), [("a", "repeats that of entry 0"), ("", "not empty"), ("b\n", "line break")]
)
def test_a_repeated_empty_or_multiline_name_is_refused(name, message):
    with pytest.raises(hf.InputError, match=rf"jobs\[1\].*{message}"):
        hf.Instance([hf.Stage("s", [hf.Machine("m")])], [hf.Job("a", [[1]]), hf.Job(name, [[1]])])


def test_a_masked_time_makes_its_machine_ineligible():
    times = np.ma.masked_equal(np.array([[[0.1, 9], [2, 3]]], np.float32), 9)
    instance = hf.from_arrays(
        times, processing_power=np.array([[1, 2], [3, 4]]), transport_time=2, blocking="all"
    )
    assert instance.jobs[0].times == ((0.1, None), (2, 3))
    assert instance.stages[1].machines[0] == hf.Machine("M2-1", 3, 0)
    assert instance.blocking == (True, False)
    assert pickle.loads(pickle.dumps(instance)) == instance


def test_generate_draws_from_the_papers_ranges_and_repeats_for_a_seed():
    instance = hf.generate(jobs=120, stages=4, machines=5, seed=3)
    assert instance.blocking == (False, True, True, False)
    assert hf.generate(5, 3, 2).blocking == (False, True, False)
    assert set(np.ravel([job.times for job in instance.jobs])) == set(range(1, 11))
    assert {job.release_time for job in instance.jobs} == set(range(1, 6))
    machines = [machine for stage in instance.stages for machine in stage.machines]
    assert all(10 <= machine.processing_power <= 30 and 1 <= machine.idle_power <= 10 for machine in machines)
    assert instance == hf.generate(120, 4, 5, 3) != hf.generate(120, 4, 5, 4)


@pytest.mark.parametrize(
    ("size", "limit"),
    [
        ((10**9, 3, 3), "jobs"),
        ((5, 10**9, 3), "stages"),
        ((5, 3, 10**9), "machines"),
        ((20_000, 3, 300), "jobs × machines"),
    ],
)
def test_sizes_past_the_limits_are_refused(size, limit):
    with pytest.raises(hf.InputError, match=f"^{limit}: .* over the limit of"):
        hf.generate(*size)


@pytest.mark.parametrize("blocking", ["all", "none", [2]])
def test_with_blocking_accepts_an_instances_own_blocking_flags(blocking):
    plain = hf.generate(2, 4, 1, blocking=blocking)
    instance = hf.Instance([*plain.stages[:-1], replace(plain.stages[-1], buffer="blocking")], plain.jobs)
    assert plain.with_blocking(plain.blocking) == plain
    assert instance.with_blocking(np.array(instance.blocking)) == instance
    with pytest.raises(hf.InputError, match="expected 4 truth values, found 1"):
        plain.with_blocking([True])

"""The greedy timetables that answer when there is no time to search, tested against the check and chance."""

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import greedy_schedules, greedy_timetables
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.from_decoder import from_starts
from tests.algorithms.support import faults_in
from tests.helpers import points, random_instance, wild_energy_plant


@pytest.mark.parametrize("blocking", ["all", "none", [2]])
@pytest.mark.parametrize("times", [(1, 10), (0, 2)])
def test_greedy_timetables_are_valid_and_beat_random_ones_in_each_objective(times, blocking):
    instance = random_instance(0, 40, (3, 4, 2, 3), blocking, times)
    greedy_plans = [from_starts(instance, *timetable) for timetable in greedy_timetables(instance)]
    chromosomes = zip(*hf.random_chromosomes(instance, 20), strict=True)
    random_plans = [simulate(instance, *chromosome) for chromosome in chromosomes]
    assert faults_in(greedy_plans) == []
    assert (np.min(points(greedy_plans), axis=0) < np.min(points(random_plans), axis=0)).all()


@pytest.mark.parametrize(
    "objectives", [("late_jobs", "energy"), ("energy", "max_tardiness"), ("flow_time", "tardiness")]
)
def test_jobs_go_by_due_date_if_either_objective_depends_on_it(objectives):
    # Only the order c, b, a has every job on time.
    jobs = [hf.Job(name, [[2]], due_date=due) for name, due in (("a", None), ("b", 4), ("c", 2))]
    line = hf.Instance([hf.Stage("s", [hf.Machine("m", 1)])], jobs)
    assert {schedule.late_jobs for schedule in greedy_schedules(line, objectives)} == {0}
    assert {schedule.late_jobs for schedule in greedy_schedules(line, ("energy", "makespan"))} == {1}


@pytest.mark.parametrize("objectives", [("cost", "setup_time"), ("energy", "late_jobs")])
def test_greedy_schedules_keep_all_the_rules_under_any_objectives(objectives):
    schedules = greedy_schedules(wild_energy_plant(0, 12), objectives)
    assert len(schedules) == 3
    assert faults_in(schedules) == []

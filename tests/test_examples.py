"""The researchers' examples run as they stand, use only public names, and show what they claim."""

import re
import runpy

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import ROOT

EXAMPLES = ROOT / "examples"


def names_after(example):
    """Run the example, and return the names that it defines."""
    return runpy.run_path(str(EXAMPLES / f"{example}.py"))


@pytest.mark.parametrize(
    "path",
    [*sorted(EXAMPLES.glob("*.py")), ROOT / "hfesp_jax" / "benchmark" / "paper.py"],
    ids=lambda path: path.stem,
)
def test_only_public_names_are_used(path):
    text = path.read_text()
    imports = set(re.findall(r"^ *((?:from|import) hfesp_jax.*)", text, re.MULTILINE))
    assert imports <= {"import hfesp_jax as hf", "from hfesp_jax import toolkit"}
    assert set(re.findall(r"\bhf\.(\w+)", text)) <= {*hf.__all__, "indicators"}


@pytest.mark.slow
def test_the_blocked_time_is_that_of_the_plain_simulation():
    names = names_after("timetables")
    individual = 7
    plan = simulate(names["instance"], names["order"][individual], names["machines"][individual], "first-come")
    blocked = sum(operation.leave - operation.end for operation in plan.operations)
    assert names["blocked"][individual] == blocked


@pytest.mark.slow
def test_the_longest_stay_is_that_of_the_timetable():
    names = names_after("own_objective")
    stays = []
    for job in names["instance"].jobs:
        route = [operation for operation in names["smoothest"].operations if operation.job == job.name]
        stays.append(route[-1].end - route[0].start)
    assert max(stays) == names["result"].front[:, 2].min()
    assert hf.check(names["result"]) == []


@pytest.mark.slow
def test_noise_lengthens_a_plan_a_little():
    names = names_after("noise")
    for makespans in names["decoded"], names["replayed"]:
        assert 1 < np.mean(makespans) / names["plan"].makespan < 1.3


@pytest.mark.slow
def test_an_instance_in_a_stack_scores_as_in_the_plain_simulation():
    names = names_after("many_instances")
    number = 3  # This one has 13 jobs, and so is padded.
    instance = names["instances"][number]
    order = np.argsort([job.due_date for job in instance.jobs], kind="stable")
    fastest = np.argmin([job.times for job in instance.jobs], axis=2)
    assert names["by_due_date"][number] == simulate(instance, order, fastest[order], "first-come").tardiness


@pytest.mark.slow
def test_the_learned_policy_beats_the_earliest_due_date():
    names = names_after("dispatching_policy")
    assert names["by_policy"].mean() < 0.8 * names["by_due_date"].mean()

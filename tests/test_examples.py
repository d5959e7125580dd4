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
def test_timetables():
    names = names_after("timetables")
    plan = simulate(names["instance"], names["order"][7], names["machines"][7], "first-come")
    assert names["blocked"][7] == sum(each.leave - each.end for each in plan.operations)


@pytest.mark.slow
def test_own_objective():
    names = names_after("own_objective")
    visits = names["smoothest"].operations
    stays = [last.end - first.start for first, last in zip(visits[::3], visits[2::3], strict=True)]
    assert (max(stays), hf.check(names["result"])) == (names["result"].front[:, 2].min(), [])


@pytest.mark.slow
def test_noise():
    names = names_after("noise")
    for makespans in names["decoded"][:, 0], names["replayed"]:
        assert 1 < np.mean(makespans) / names["plan"].makespan < 1.3


@pytest.mark.slow
def test_many_instances():
    names = names_after("many_instances")
    instance = names["instances"][3]
    order = np.argsort([job.due_date for job in instance.jobs], kind="stable")
    fastest = np.argmin([job.times for job in instance.jobs], axis=2)
    assert names["by_due_date"][3] == simulate(instance, order, fastest[order], "first-come").tardiness


@pytest.mark.slow
def test_the_learned_policy_beats_a_plain_rule():
    names = names_after("dispatching_policy")
    assert names["learned"].mean() < 0.8 * names["plain"].mean()

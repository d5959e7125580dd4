"""The examples and links of the manual."""

import re
from collections import defaultdict

import pytest

import hfesp_jax as hf
from hfesp_jax.evaluation.plant import rules
from hfesp_jax.model.downtime import Downtime
from hfesp_jax.model.simulation import simulate
from plants import random_plant
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_librarys_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    # On the shape and population that other tests have compiled.
    code = "\n".join(blocks("docs/library.md", "python")).replace("population=100", "population=24")
    exec(re.sub(r"hf\.generate\(.*\)", "small()", "from tests.helpers import small\n" + code), names := {})
    assert hf.check(names["better"]) == []
    assert names["ticks"].energy.tolist() == names["scores"].energy.tolist()


def test_the_worked_example_of_a_kernel():
    exec(*blocks("docs/kernels.md", "python"), names := {})
    assert names["plan"].makespan == 7


def ends_with_one_crew(instance, order, machines):
    """By job and stage, in a plant that has set-ups and no further rule."""
    ends, free_at, family, crew_free_at = {}, defaultdict(int), {}, 0
    for number, own in zip(order, machines, strict=True):
        job = instance.jobs[number]
        ready = job.release_time
        for stage, times, choice in zip(instance.stages, job.times, own, strict=True):
            machine = stage.name, choice
            setups = stage.setup_times[family[machine]] if machine in family else stage.initial_setup
            setup = setups.get(job.family, 0)
            begin = max(free_at[machine], ready if stage.setup_needs_job else ready - setup)
            if setup:
                begin = max(begin, crew_free_at)
                crew_free_at = begin + setup
            ends[job.name, stage.name] = free_at[machine] = begin + setup + times[choice]
            ready, family[machine] = free_at[machine] + stage.transport_time, job.family
    return ends


def test_the_worked_example_of_a_rule(monkeypatch):
    exec(*blocks("docs/design.md", "python"), names := {"__name__": __name__, "__package__": rules.__name__})
    place = rules.RULES.index(rules.Setups) + 1
    monkeypatch.setattr(rules, "RULES", (*rules.RULES[:place], names["Crew"], *rules.RULES[place:]))
    instance = random_plant(9, (2, 3, 2), 0, ["setups"])
    for chromosome in zip(*hf.random_chromosomes(instance, 6), strict=True):
        plan = hf.decode(instance, *chromosome, decoding="row-order")
        ends = {(each.job, each.stage): each.end for each in plan.operations}
        assert (ends, hf.check(plan)) == (ends_with_one_crew(instance, *chromosome), [])
        assert plan.makespan > simulate(instance, *chromosome, "row-order").makespan  # which has no crew


@pytest.mark.filterwarnings("ignore:.*(skip it|form the stages)")
def test_the_examples_of_a_plant(tmp_path):
    exec(*blocks("docs/plants.md", "python"), {})
    (tmp_path / "plant.csv").write_text(*blocks("docs/plants.md", "csv"))
    plant = hf.read(tmp_path / "plant.csv")
    (mix, fill), (a, b, _) = plant.stages, plant.jobs
    assert (mix.buffer, mix.max_wait, fill.setup_times["cream"], a.due_date, b.times[0]) == (
        2,
        90,
        {"milk": 40},
        1800,
        None,
    )
    assert Downtime(mix.machines[0], plant.units).between(0, 1000) == [(360, 450), (960, 1440)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_of_a_bill(tmp_path):
    exec(*blocks("docs/bills.md", "python"), {})
    (tmp_path / "bill.csv").write_text(*blocks("docs/bills.md", "csv"))
    plant = hf.read(tmp_path / "bill.csv")
    mix, fill = (stage.machines[0] for stage in plant.stages)
    assert (mix.restart_energy, fill.speeds[1], plant.tariff.prices[2]) == (
        90,
        hf.Speed("eco", 1.5, 7),
        (960, 0.38),
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_of_limits(tmp_path):
    exec(*blocks("docs/limits.md", "python"), {})
    (tmp_path / "limits.csv").write_text(*blocks("docs/limits.md", "csv"))
    plant = hf.read(tmp_path / "limits.csv")
    assert (plant.grid, plant.jobs[1].after) == (
        hf.Grid(interval=15, max_power=1500, demand_charge=720),
        ("shaft",),
    )


@pytest.mark.parametrize("language", ["csv", "json"])
def test_the_sample_files_are_read(language, tmp_path):
    (tmp_path / "sample").write_text(*blocks("docs/files.md", language))
    assert hf.read(tmp_path / "sample").blocking == (True, False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text()):
        assert (page.parent / name).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.slow
def test_the_research_pages_examples_run():
    code = "\n".join(blocks("docs/research.md", "python"))
    exec(code, names := {})
    assert names["result"].front.shape[1] == 3 and names["scores"].valid.all()
    assert names["decoded"].makespan.shape == (50, 100)
    assert (names["replayed"].makespan > names["result"].best().makespan).any()

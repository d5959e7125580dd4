"""The manual's examples run, and its links, paths, options and signatures are those of the code."""

import inspect
import math
import re
import shlex
from collections import defaultdict
from functools import reduce
from pathlib import Path

import pytest
import typer

import hfesp_jax as hf
from hfesp_jax.cli import app
from hfesp_jax.evaluation.plant import rules
from hfesp_jax.model.instance.downtime import Downtime
from hfesp_jax.model.simulation.simulation import simulate
from plants import random_plant
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return (ROOT / page).read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def code_in(page):
    """Each line of the page's shell blocks, and each piece of inline code."""
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    shell = "".join(blocks(page, "sh")).replace("\\\n", "")
    return [*shell.splitlines(), *re.findall(r"`([^`]+)`", prose)]


def table_rows(page, first_heading):
    """The cells of the table whose header begins with this text."""
    table = text_of(page).partition(f"\n| {first_heading}")[2].partition("\n\n")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


@pytest.mark.slow
def test_the_researchers_tutorial(command):
    text = text_of("docs/tutorial-researchers.md")
    (_, install), *steps = re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)
    # Installing is left to .ci/run, which does it in a fresh environment.
    assert install.splitlines()[0] in text_of("README.md")
    names = {}
    for language, code in steps:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line)
            status, output, errors = command(*arguments)
            assert (program, status) == ("hfesp", 0), errors
    assert "violations: 0" in output
    assert names["imoma"].front[:, 0].min() < names["scores"].makespan.min()
    assert names["areas"]["anneal"] > names["areas"]["imoma"] > 0
    assert len(names["comparison"].runs) == 10
    saved = hf.read_result("out/result.json")
    assert saved.schedules[saved.chosen - 1].operations == names["compromise"].operations
    assert Path("out/report.html").exists()


def listed_signatures():
    """The library page's signatures, by name. Each is parsed as that of a function."""
    entries = re.findall(
        r"^([\w.]+)(\(.*\n(?: .*\n)*)", "".join(blocks("docs/library.md", "text")), re.MULTILINE
    )
    signatures = {}
    for name, parameters in entries:
        exec(f"def listed{parameters.rstrip()}: ...", names := {"nan": math.nan})
        signatures[name.removeprefix("hf.")] = inspect.signature(names["listed"])
    return signatures


def public_parameters(signature):
    return [
        (parameter.name, parameter.kind, repr(parameter.default))
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]


def public_object(name):
    return reduce(getattr, name.split("."), hf)


def test_the_listed_signatures_are_those_of_the_code():
    for name, listed in listed_signatures().items():
        assert public_parameters(listed) == public_parameters(inspect.signature(public_object(name))), name


def test_the_librarys_page_has_every_public_name():
    names = [*hf.__all__]
    names += [f"indicators.{name}" for name in hf.indicators.__all__]
    names += [f"toolkit.{name}" for name in hf.toolkit.__all__]
    mentioned = {code.removeprefix("hf.") for code in code_in("docs/library.md")}
    for name in set(names) - set(listed_signatures()):
        # Users only receive or catch these classes, so a description serves better than a signature.
        assert inspect.isclass(public_object(name)) and name in mentioned, name


def test_the_commands_page_has_every_command():
    examples = [row[0].strip("`").split() for row in table_rows("docs/command.md", "command |")]
    assert {words[1] for words in examples} == set(COMMANDS)


@each_page
def test_commands_are_shown_with_options_that_they_have(page):
    for code in code_in(page):
        if shown := re.search(r"\bhfesp ([a-z]+)([^#]*)", code):
            options = {option for parameter in COMMANDS[shown[1]].params for option in parameter.opts}
            assert set(re.findall(r"--[\w-]+", shown[2])) <= {*options, "--help"}, code


@each_page
def test_source_paths_exist(page):
    """A path is from the repository's root, or from within the package."""
    bases = ROOT, ROOT / "hfesp_jax"
    folders = {path.name for path in (ROOT / "hfesp_jax").iterdir() if path.is_dir()}
    folders |= {".ci", "docs", "examples", "hfesp_jax", "scripts", "tests"}
    words = {word for code in code_in(page) for word in code.split()}
    paths = [
        word
        for word in words
        if word.endswith((".py", ".sh")) or ("/" in word and word.split("/")[0] in folders)
    ]
    assert [path for path in paths if not any((base / path).exists() for base in bases)] == []


def test_the_decode_that_is_worked_by_hand():
    exec(blocks("docs/design.md", "python")[0], names := {})
    plan, shop = names["plan"], names["shop"]
    by_hand = {(row[0], row[1], *map(float, row[2:5])) for row in table_rows("docs/design.md", "job |")}
    assert by_hand == {(job, machine, *times) for job, _, machine, *times in plan.operations}

    machines = {machine.name: machine for stage in shop.stages for machine in stage.machines}
    usage = {row[0]: tuple(map(float, row[1:4])) for row in table_rows("docs/design.md", "machine |")}
    for name, (on, working, energy) in usage.items():
        operations = [operation for operation in plan.operations if operation.machine == name]
        assert on == max(each.end for each in operations) - min(each.start for each in operations)
        assert working == sum(each.end - each.start for each in operations)
        assert energy == working * machines[name].processing_power + (on - working) * machines[name].idle_power
    assert plan.energy == sum(energy for *_, energy in usage.values())

    ticks = hf.score(hf.prepare(shop), *(part[0] for part in hf.Result(shop, [plan]).chromosomes))
    assert f"the makespan is {plan.makespan} and the energy is {plan.energy}." in text_of("docs/design.md")
    assert f"`score` returns {ticks.makespan} and {ticks.energy}." in text_of("docs/design.md")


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
    exec(blocks("docs/design.md", "python")[1], names := {"__name__": __name__, "__package__": rules.__name__})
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
    exec(*blocks("docs/energy-costs.md", "python"), {})
    (tmp_path / "bill.csv").write_text(*blocks("docs/energy-costs.md", "csv"))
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


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.slow
def test_the_research_pages_examples_run():
    code = "\n".join(blocks("docs/research.md", "python"))
    exec(code, names := {})
    assert names["result"].front.shape[1] == 3 and names["scores"].valid.all()
    assert (
        names["makespans"].tolist()
        == hf.evaluate(*map(names.get, ("instance", "order", "machines")))[0].tolist()
    )
    assert 0 < names["least_makespan"] < names["ticks"].makespan.max()
    assert names["decoded"].makespan.shape == (50, 100)
    assert (names["replayed"].makespan > names["result"].best().makespan).any()

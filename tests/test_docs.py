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
    """Return the contents of the page's fenced blocks in this language."""
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def names_after(code, **given):
    """Run the code, and return the names that it defines."""
    names = dict(given)
    exec(code, names)
    return names


def code_in(page):
    """Return each line of the page's shell blocks, and each piece of inline code."""
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    shell = "".join(blocks(page, "sh")).replace("\\\n", "")
    return [*shell.splitlines(), *re.findall(r"`([^`]+)`", prose)]


def table_rows(page, first_heading):
    """Return the cells, row by row, of the table whose first column has this heading."""
    _, _, from_header = text_of(page).partition(f"\n| {first_heading} |")
    table, _, _ = from_header.partition("\n\n")
    _header, _rule, *rows = table.splitlines()
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows]


def sample_instance(page, language, folder):
    """Save the page's only block in this language as a file, and read that."""
    (sample,) = blocks(page, language)
    (folder / "sample").write_text(sample)
    return hf.read(folder / "sample")


@pytest.mark.parametrize("tutorial", ["docs/tutorial-planners.md", "docs/tutorial-researchers.md"])
def test_a_tutorial_installs_as_the_readme_does(tutorial):
    """.ci/run makes one environment from the three pages' lines, which would hide a page that lacks one."""
    assert blocks(tutorial, "sh")[0].splitlines()[0] == blocks("README.md", "sh")[0].splitlines()[0]


@pytest.mark.slow
def test_the_researchers_tutorial(command):
    # The first block installs the package, and is run by .ci/run.
    _install, *steps = re.findall(r"```(\w*)\n(.*?)```", text_of("docs/tutorial-researchers.md"), re.DOTALL)
    names = {}
    for language, code in steps:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line)
            status, output, errors = command(*arguments)
            assert (language, program, status) == ("sh", "hfesp", 0), errors

    assert "violations: 0" in output  # of the last command, which checks the saved result
    assert names["imoma"].front[:, 0].min() < names["scores"].makespan.min()
    assert names["areas"]["anneal"] > names["areas"]["imoma"] > 0
    assert len(names["comparison"].runs) == 10
    saved = hf.read_result("out/result.json")
    assert saved.schedules[saved.chosen - 1].operations == names["compromise"].operations
    assert Path("out/report.html").exists()


def listed_signatures():
    """Return the signatures that the library's page lists, by name."""
    listings = "".join(blocks("docs/library.md", "text"))
    # An entry begins at the margin, and may go on in indented lines.
    entries = re.findall(r"^([\w.]+)(\(.*\n(?: .*\n)*)", listings, re.MULTILINE)
    signatures = {}
    for name, parameters in entries:
        function = names_after(f"def listed{parameters.rstrip()}: ...", nan=math.nan)["listed"]
        signatures[name.removeprefix("hf.")] = inspect.signature(function)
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
    examples = [row[0].strip("`").split() for row in table_rows("docs/command.md", "command")]
    assert {words[1] for words in examples} == set(COMMANDS)


@each_page
def test_commands_are_shown_with_options_that_they_have(page):
    for code in code_in(page):
        shown = re.search(r"\bhfesp (?P<command>[a-z]+)(?P<arguments>[^#]*)", code)
        if shown:
            parameters = COMMANDS[shown["command"]].params
            options = {option for parameter in parameters for option in parameter.opts}
            assert set(re.findall(r"--[\w-]+", shown["arguments"])) <= {*options, "--help"}, code


@each_page
def test_source_paths_exist(page):
    """A path may start at the repository's root, or within the package."""
    package = ROOT / "hfesp_jax"
    folders = {path.name for path in package.iterdir() if path.is_dir()}
    folders |= {".ci", "docs", "examples", "hfesp_jax", "scripts", "tests"}

    def is_a_path(word):
        return word.endswith((".py", ".sh")) or ("/" in word and word.split("/")[0] in folders)

    paths = {word for code in code_in(page) for word in code.split() if is_a_path(word)}
    missing = [path for path in paths if not (ROOT / path).exists() and not (package / path).exists()]
    assert missing == []


def test_the_decode_that_is_worked_by_hand():
    page = "docs/design.md"
    names = names_after(blocks(page, "python")[0])
    plan, shop = names["plan"], names["shop"]
    times_by_hand = {
        (job, machine, float(start), float(end), float(leave))
        for job, machine, start, end, leave, _why in table_rows(page, "job")
    }
    assert times_by_hand == {(job, machine, *times) for job, _stage, machine, *times in plan.operations}

    machines = {machine.name: machine for stage in shop.stages for machine in stage.machines}
    total_energy = 0
    for name, *figures, _sum in table_rows(page, "machine"):
        time_on, time_working, energy = map(float, figures)
        starts = [operation.start for operation in plan.operations if operation.machine == name]
        ends = [operation.end for operation in plan.operations if operation.machine == name]
        assert time_on == max(ends) - min(starts)
        assert time_working == sum(ends) - sum(starts)
        time_idle = time_on - time_working
        assert energy == time_working * machines[name].processing_power + time_idle * machines[name].idle_power
        total_energy += energy
    assert plan.energy == total_energy

    orders, choices = hf.Result(shop, [plan]).chromosomes
    ticks = hf.score(hf.prepare(shop), orders[0], choices[0])
    assert f"the makespan is {plan.makespan} and the energy is {plan.energy}." in text_of(page)
    assert f"`score` returns {ticks.makespan} and {ticks.energy}." in text_of(page)


def test_the_worked_example_of_a_kernel():
    (example,) = blocks("docs/kernels.md", "python")
    assert names_after(example)["plan"].makespan == 7


def ends_with_one_crew(instance, order, machines):
    """Return each operation's end, by job and stage, if one crew does all set-ups in the order of placing.

    The plant must have set-ups and no further rule.
    """
    ends, last_family = {}, {}
    machine_free_at, crew_free_at = defaultdict(int), 0
    for job_number, choices in zip(order, machines, strict=True):
        job = instance.jobs[job_number]
        ready = job.release_time
        for stage, times, choice in zip(instance.stages, job.times, choices, strict=True):
            machine = stage.name, choice
            setups = stage.setup_times[last_family[machine]] if machine in last_family else stage.initial_setup
            setup = setups.get(job.family, 0)
            setup_start = max(machine_free_at[machine], ready if stage.setup_needs_job else ready - setup)
            if setup:
                setup_start = max(setup_start, crew_free_at)
                crew_free_at = setup_start + setup
            end = setup_start + setup + times[choice]
            ends[job.name, stage.name] = machine_free_at[machine] = end
            last_family[machine] = job.family
            ready = end + stage.transport_time
    return ends


def test_the_worked_example_of_a_rule(monkeypatch):
    # The example imports as a file among the rules would.
    example = blocks("docs/design.md", "python")[1]
    crew = names_after(example, __name__=__name__, __package__=rules.__name__)["Crew"]
    after_setups = rules.RULES.index(rules.Setups) + 1
    monkeypatch.setattr(rules, "RULES", (*rules.RULES[:after_setups], crew, *rules.RULES[after_setups:]))

    instance = random_plant(9, (2, 3, 2), 0, ["setups"])
    for chromosome in zip(*hf.random_chromosomes(instance, 6), strict=True):
        plan = hf.decode(instance, *chromosome, decoding="row-order")
        ends = {(operation.job, operation.stage): operation.end for operation in plan.operations}
        assert ends == ends_with_one_crew(instance, *chromosome)
        assert hf.check(plan) == []
        without_the_crew = simulate(instance, *chromosome, "row-order")
        assert plan.makespan > without_the_crew.makespan


@pytest.mark.parametrize("page", ["plants", "energy-costs", "limits"])
def test_what_a_pages_python_example_asserts_is_true(page):
    (example,) = blocks(f"docs/{page}.md", "python")
    assert "\nassert " in example
    names_after(example)


@pytest.mark.filterwarnings("ignore:.*(skip it|form the stages)")
def test_the_sample_sheets_of_a_plant(tmp_path):
    plant = sample_instance("docs/plants.md", "csv", tmp_path)
    mix, fill = plant.stages
    job_a, job_b, _ = plant.jobs
    assert (mix.buffer, mix.max_wait) == (2, 90)
    assert fill.setup_times["cream"] == {"milk": 40}
    assert job_a.due_date == 30 * 60  # noon on the next day
    assert job_b.times[0] is None
    assert Downtime(mix.machines[0], plant.units).between(0, 1000) == [(360, 450), (960, 1440)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_sample_sheets_of_energy_costs(tmp_path):
    plant = sample_instance("docs/energy-costs.md", "csv", tmp_path)
    mix, fill = (stage.machines[0] for stage in plant.stages)
    assert mix.restart_energy == 1.5 * 60  # in kW × min
    assert fill.speeds[1] == hf.Speed("eco", 1.5, 7)
    assert plant.tariff.prices[2] == (16 * 60, 0.38)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_sample_sheets_of_orders_crews_and_the_grid(tmp_path):
    plant = sample_instance("docs/limits.md", "csv", tmp_path)
    assert plant.grid == hf.Grid(interval=15, max_power=1500, demand_charge=720)
    assert plant.jobs[1].after == ("shaft",)


@pytest.mark.parametrize("language", ["csv", "json"])
def test_the_sample_files_are_read(language, tmp_path):
    assert sample_instance("docs/files.md", language, tmp_path).blocking == (True, False)


def anchors_of(page):
    """Return the anchors that GitHub makes of the page's headings."""
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            assert anchor in anchors_of(target), name


@pytest.mark.slow
def test_the_research_pages_examples_run():
    names = names_after("\n".join(blocks("docs/research.md", "python")))
    evaluated = hf.evaluate(names["instance"], names["order"], names["machines"])
    assert names["makespans"].tolist() == evaluated.makespan.tolist()
    assert 0 < names["least_makespan"] < names["ticks"].makespan.max()
    assert names["result"].front.shape[1] == 3
    assert names["decoded"].makespan.shape == (50, 100)
    assert (names["replayed"].makespan > names["result"].best().makespan).any()
    assert names["scores"].valid.all()

"""The command `hfesp` leads from a file to a plan, reports errors in one line, and ends cleanly on a signal.

Most tests run it within this process. Those about the process itself start a new one.
"""

import json
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import jax
import pytest

import hfesp_jax as hf
from tests.helpers import hfesp, python, small

SMALL_IMOMA = "--algorithm", "imoma", "--population", 24


def test_solve_writes_the_librarys_front_and_check_finds_a_fault_put_into_it(command):
    hf.write(small(), "line.json")
    status, printed, _ = command(
        "solve", "line.json", *SMALL_IMOMA, "--generations", 30, "--seed", 3, "--out", "plan"
    )
    result = hf.read_result("plan/result.json")
    assert status == 0
    assert result.schedules == hf.run(small(), "imoma", seed=3, population=24, generations=30).schedules
    assert all(str(plan.energy) in printed for plan in result.schedules)
    if jax.default_backend() == "cpu":
        assert "no GPU found" in printed
    assert Path("plan/front.csv").read_text().split() == [
        "makespan,energy",
        *(f"{makespan},{energy}" for makespan, energy in result.front),
    ]
    assert all(Path("plan", name).read_bytes().startswith(b"\x89PNG") for name in ("front.png", "gantt.png"))
    assert command("check", "plan/result.json")[0] == 0

    document = json.loads(Path("plan/result.json").read_text())
    document["solutions"][0]["operations"][0]["end"] += 1
    Path("bad.json").write_text(json.dumps(document))
    status, printed, _ = command("check", "bad.json")
    assert status == 1
    assert "plan 1: job 'J1', stage 'S1': lasts" in printed


def test_generate_writes_the_librarys_instance_to_a_file_or_the_terminal(command):
    assert command("generate", "--jobs", 5, "--machines", "2,1,3", "--blocking", "1", "--out", "a.json")[0] == 0
    assert hf.read("a.json") == hf.generate(5, 3, [2, 1, 3], blocking=[1])
    assert len(json.loads(command("generate", "--jobs", 7)[1])["jobs"]) == 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.json"], "absent.json: cannot be read"),
        (["solve", "line.json", "--population", "x"], "Invalid value for '--population'"),
        (["solve", "line.json", "--algorithm", "x"], "algorithm: expected one of"),
        (["solve", "line.json", "--out", "line.json"], "line.json: cannot write to this folder: it is a file"),
        (["generate", "--jobs", "0"], "jobs: expected a whole number of at least 1"),
        (["check", "line.json"], "the key 'instance' is missing"),
        (["frobnicate"], "No such command"),
    ],
)
def test_errors_are_one_line(arguments, message, command):
    hf.write(small(), "line.json")
    status, printed, errors = command(*arguments)
    assert status > 0
    _account_of_the_input, _, further_output = printed.partition("\n\n")
    assert further_output == ""
    assert errors.count("\n") == 1
    assert message in errors


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_a_missing_gpu_is_an_error(tmp_path):
    hf.write(small(), tmp_path / "line.json")
    done = hfesp("solve", "line.json", "--device", "gpu", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no GPU" in done.stderr


def test_the_templates_are_one_instance_and_are_never_overwritten(command):
    assert command("template", "mine")[0] == 0
    assert command("convert", "mine/line.xlsx", "copy.csv", "--blocking", "2")[0] == 0
    assert hf.read("copy.csv") == hf.read("mine/line.json").with_blocking([2])
    assert len({hf.read(path) for path in Path("mine").iterdir()}) == 1
    status, _, errors = command("template", "mine")
    assert status == 1 and "exists already" in errors


def test_a_missed_deadline_still_writes_a_front_from_which_report_can_choose(command):
    hf.write(small(), "line.xlsx")
    status, printed, errors = command("solve", "line.xlsx", "--generations", 3, "--deadline", 1)
    result = hf.read_result("out/result.json")
    assert (status, result.algorithm) == (1, "anneal")
    assert "no plan found ends by 1" in errors
    assert f"lower bound {result.bound.makespan}" in printed
    Path("out/report.html").unlink()
    assert command("report", "out/result.json", "--best", "energy")[0] == 0
    assert Path("out/report.html").exists()
    rows = [",".join(map(str, operation)) for operation in result.schedules[-1].operations]
    assert Path("out/timetable.csv").read_text().split()[1:] == rows


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_front_so_far(signal_number, tmp_path):
    hf.write(small(), tmp_path / "line.json")
    arguments = *SMALL_IMOMA, "--time-limit", 250, "--checkpoint", "saved", "--checkpoint-every", 0.1
    # A process that a shell starts in the background ignores Ctrl-C, so the script restores the usual handler.
    script = "import signal as s, hfesp_jax.cli as cli; s.signal(s.SIGINT, s.default_int_handler); cli.main()"
    command = [sys.executable, "-c", script, "solve", "line.json", *map(str, arguments)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        # The first checkpoint shows that the search is under way.
        while process.poll() is None and not (tmp_path / "saved").exists():
            time.sleep(0.05)
        process.send_signal(signal_number)
    result = hf.read_result(tmp_path / "out" / "result.json")
    assert (process.returncode, result.stopped_by, hf.check(result)) == (128 + signal_number, "interrupt", [])


def test_version_and_help_do_not_import_jax():
    script = (
        "import sys; import hfesp_jax.cli as c; c.run_command(sys.argv[1:]); assert 'jax' not in sys.modules"
    )
    asked_for_version = python("-c", script, "--version")
    assert (asked_for_version.returncode, asked_for_version.stdout) == (0, f"hfesp {version('hfesp-jax')}\n")
    assert python("-c", script, "--help").returncode == 0


@pytest.mark.slow
def test_a_second_run_of_a_similar_size_compiles_nothing(tmp_path):
    """The first run has no time to search, but still leaves its compiled programs in the cache."""
    environment = {"HFESP_CACHE_DIR": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    runs = []
    for jobs, budget in (20, ("--time-limit", 0.01)), (23, ("--generations", 1)):
        hf.write(hf.generate(jobs, 2, 1), tmp_path / "line.json")
        runs.append(hfesp("solve", "line.json", *budget, cwd=tmp_path, env=environment))
        assert hf.check(hf.read_result(tmp_path / "out" / "result.json")) == []
        assert (tmp_path / "out" / "gantt.png").read_bytes().startswith(b"\x89PNG")
    first, second = runs
    assert (first.returncode, second.returncode) == (0, 0)
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    assert "constructive start" in first.stdout

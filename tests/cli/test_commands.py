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

QUICK = "--algorithm", "imoma", "--population", 24, "--generations", 30


def test_solve_then_check(command):
    hf.write(small(), "line.json")
    status, printed, _ = command("solve", "line.json", *QUICK, "--seed", 3, "--out", "plan")
    result = hf.read_result("plan/result.json")
    assert status == 0
    assert result.schedules == hf.run(small(), "imoma", 3, 24, 30).schedules
    assert all(str(each.energy) in printed for each in result.schedules)
    assert jax.default_backend() != "cpu" or "no GPU found" in printed
    assert Path("plan/front.csv").read_text().split() == [
        "makespan,energy",
        *(f"{m},{e}" for m, e in result.front),
    ]
    assert all(Path("plan", name).read_bytes().startswith(b"\x89PNG") for name in ("front.png", "gantt.png"))
    assert command("check", "plan/result.json")[0] == 0

    document = json.loads(Path("plan/result.json").read_text())
    document["solutions"][0]["operations"][0]["end"] += 1
    Path("bad.json").write_text(json.dumps(document))
    status, printed, _ = command("check", "bad.json")
    assert status == 1
    assert "plan 1: job 'J1', stage 'S1': lasts" in printed


def test_generate(command):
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
    assert (printed.partition("\n\n")[2], errors.count("\n")) == ("", 1)  # at most what it has read
    assert message in errors


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_a_missing_gpu_is_an_error(tmp_path):
    hf.write(small(), tmp_path / "line.json")
    done = hfesp("solve", "line.json", "--device", "gpu", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no GPU" in done.stderr


def test_from_a_template_to_a_plan(command):
    assert command("template", "mine")[0] == 0
    assert command("convert", "mine/line.xlsx", "copy.csv", "--blocking", "2")[0] == 0
    assert hf.read("copy.csv") == hf.read("mine/line.json").with_blocking([2])
    assert len({hf.read(path) for path in Path("mine").iterdir()}) == 1
    status, _, errors = command("template", "mine")
    assert (status, "exists already" in errors) == (1, True)


def test_choosing_and_reporting(command):
    hf.write(small(), "line.xlsx")
    status, printed, errors = command("solve", "line.xlsx", "--generations", 3, "--deadline", 1)
    result = hf.read_result("out/result.json")
    assert (status, result.algorithm) == (1, "anneal")
    assert "no plan found ends by 1" in errors
    assert f"lower bound {result.bound.makespan}" in printed
    Path("out/report.html").unlink()
    assert command("report", "out/result.json", "--best", "energy")[0] == 0
    assert Path("out/report.html").exists()
    rows = [",".join(map(str, visit)) for visit in result.schedules[-1].operations]
    assert Path("out/timetable.csv").read_text().split()[1:] == rows


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_front_so_far(number, tmp_path):
    hf.write(small(), tmp_path / "line.json")
    arguments = *QUICK[:4], "--time-limit", 250, "--checkpoint", "saved", "--checkpoint-every", 0.1
    # A background shell leaves Ctrl-C ignored.
    script = "import signal as s, hfesp_jax.cli as cli; s.signal(s.SIGINT, s.default_int_handler); cli.main()"
    command = [sys.executable, "-c", script, "solve", "line.json", *map(str, arguments)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "saved").exists():
            time.sleep(0.05)
        process.send_signal(number)
    result = hf.read_result(tmp_path / "out" / "result.json")
    assert (process.returncode, result.stopped_by, hf.check(result)) == (128 + number, "interrupt", [])


def test_version_and_help_start_nothing():
    script = (
        "import sys; import hfesp_jax.cli as c; c.run_command(sys.argv[1:]); assert 'jax' not in sys.modules"
    )
    assert python("-c", script, "--version").stdout == f"hfesp {version('hfesp-jax')}\n"
    assert python("-c", script, "--help").returncode == 0


@pytest.mark.slow
def test_tomorrows_run_compiles_nothing(tmp_path):
    """The first run has no time to search, but still leaves its programs."""
    home = {"HFESP_CACHE_DIR": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    runs = []
    for jobs, budget in (20, ("--time-limit", 0.01)), (23, ("--generations", 1)):
        hf.write(hf.generate(jobs, 2, 1), tmp_path / "line.json")
        runs.append(hfesp("solve", "line.json", *budget, cwd=tmp_path, env=home))
        assert hf.check(hf.read_result(tmp_path / "out" / "result.json")) == []
        assert (tmp_path / "out" / "gantt.png").read_bytes().startswith(b"\x89PNG")
    assert [(each.returncode, "Compiling" in each.stderr) for each in runs] == [(0, True), (0, False)]
    assert "constructive start" in runs[0].stdout

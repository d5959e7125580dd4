import json
from pathlib import Path

import jax
import pytest

import hfesp_jax as hf
from tests.helpers import hfesp, small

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
    assert "solution 1: job 'J1', stage 'S1': lasts" in printed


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
    assert (printed, errors.count("\n")) == ("", 1)
    assert message in errors


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_a_missing_gpu_is_an_error(tmp_path):
    hf.write(small(), tmp_path / "line.json")
    done = hfesp("solve", "line.json", "--device", "gpu", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no GPU" in done.stderr

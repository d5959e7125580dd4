import contextlib
import os
import shutil
import signal
import zipfile

import pytest

import hfesp_jax as hf
from hfesp_jax.model.results.result import Milestone
from hfesp_jax.search.checkpoint import read_header
from hfesp_jax.search.history import History
from tests.helpers import ROOT, small

STORED = ROOT / "tests" / "stored"


def same(a, b):
    return (a.schedules, a.evaluations, a.generations) == (b.schedules, b.evaluations, b.generations)


@pytest.mark.parametrize(("name", "population"), [("imoma", 24), ("nsga2", 24), ("anneal", None)])
def test_two_and_two_and_two_make_six(name, population, tmp_path):
    def run(file=None, **options):
        path = file and tmp_path / file
        return hf.run(
            small(), name, 3, population, checkpoint=path, resume=bool(path and path.exists()), **options
        )

    whole, seen = run(generations=6), []
    for _ in range(3):
        paused = run(
            "paused", generations=6, callback=lambda now: seen.append(now.generation) or now.generation % 2 == 0
        )
    assert seen == [1, 2, 3, 4, 5, 6]
    assert same(paused, whole)

    run("extended", generations=2)
    for total in 4, 6:
        with pytest.warns(UserWarning, match="replayed") if name != "nsga2" else contextlib.nullcontext():
            extended = run("extended", generations=total)
    assert same(extended, whole)


@pytest.fixture
def saved(tmp_path):
    hf.run(small(), "imoma", 3, 24, 6, checkpoint=tmp_path / "saved", callback=lambda now: now.generation == 2)
    return tmp_path / "saved"


def test_resuming_needs_no_settings(saved):
    assert same(hf.run(small(), checkpoint=saved, resume=True), hf.run(small(), "imoma", 3, 24, 6))


def test_what_does_not_fit_is_refused(saved):
    before = saved.read_bytes()
    for instance, options, message in [
        (small(1), {}, "of another instance"),
        (small(), {"seed": 4}, "its seed is 3, not 4"),
        (small(), {"algorithm": "nsga2"}, "its algorithm is 'imoma'"),
        (small(), {"generations": 1}, "it is at generation 2"),
        (small(), {"resume": False}, "exists already"),
        (small(), {"checkpoint": saved.with_name("absent")}, "no checkpoint to resume"),
    ]:
        with pytest.raises(hf.HfespError, match=message):
            hf.run(instance, **{"checkpoint": saved, "resume": True} | options)
    assert saved.read_bytes() == before


def test_damage_is_found(saved):
    data = saved.read_bytes()
    with zipfile.ZipFile(saved) as archive:
        inside = archive.getinfo("0/archive.genes").header_offset + 100
    for broken in b"", data[:-50], data[:inside] + bytes([data[inside] ^ 1]) + data[inside + 1 :]:
        saved.write_bytes(broken)
        with pytest.raises(hf.InputError, match="damaged"):
            hf.run(small(), checkpoint=saved, resume=True)
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("checkpoint.json", '{"format": 99}')
    with pytest.raises(hf.InputError, match="format: 99 is not known"):
        hf.run(small(), checkpoint=saved, resume=True)


def test_a_signal_in_the_library(tmp_path):
    def terminate(now):
        if now.generation == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(hf.Interrupted) as stopped:
        hf.run(small(), "imoma", 3, 24, 6, checkpoint=tmp_path / "saved", callback=terminate)
    assert (stopped.value.result.generations, hf.check(stopped.value.result)) == (3, [])
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert same(hf.run(small(), checkpoint=tmp_path / "saved", resume=True), hf.run(small(), "imoma", 3, 24, 6))


def test_a_full_disk_does_not_end_the_search(tmp_path, monkeypatch):
    def full(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="cannot be written"):
        assert (
            hf.run(small(), "imoma", 3, 24, 6, checkpoint=tmp_path / "saved", checkpoint_every=1e-9).generations
            == 6
        )


def test_the_history_is_bounded_and_keeps_both_ends():
    history = History()
    for generation in range(100_000):
        history.add(Milestone(generation, 0, 0.0, -generation, 0))
    assert len(history.milestones) <= 256
    assert (history.milestones[0].generation, history.milestones[-1].generation) == (0, 99_999)


@pytest.mark.parametrize(
    ("name", "size"), [("imoma", ""), ("nsga2", ""), ("anneal", ""), ("anneal", "larger-")]
)
def test_files_of_format_1_still_open(name, size, tmp_path):
    """What is in `stored` was written by the first release. Never make it again: migrate instead."""
    instance = hf.read(STORED / f"{size}instance-1.json")
    assert hf.check(hf.read_result(STORED / "result-1.json")) == []
    shutil.copy(STORED / f"{size}{name}-1.checkpoint", tmp_path / "saved")
    result = hf.run(instance, checkpoint=tmp_path / "saved", resume=True)
    assert (result.algorithm, result.generations, result.history[0].generation) == (name, 4, 0)
    assert hf.check(result) == []


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_identical_machines_keeps_its_makespan(version, tmp_path):
    instance = hf.read(STORED / "identical-instance-1.json")
    saved = shutil.copy(STORED / f"identical-anneal-{version}.checkpoint", tmp_path / "saved")
    header = read_header(saved)
    opened = hf.run(instance, checkpoint=saved, resume=True, time_limit=1e-3)
    assert (header.format, opened.generations) == (version, header.generation)
    assert (opened.front[0, 0], hf.check(opened)) == (header.history[-1].makespan, [])
    result = hf.run(instance, checkpoint=saved, resume=True, time_limit=600)
    assert (result.generations, hf.check(result)) == (4, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plant", "larger-plant", "bill", "larger-bill"])
def test_a_plants_checkpoint_keeps_its_front(name, tmp_path):
    (tmp_path / "run").write_bytes((STORED / f"{name}-anneal-2.checkpoint").read_bytes())
    stored = hf.read_result(STORED / f"{name}-result-2.json")
    with pytest.warns(UserWarning, match="has had its 2 generations"):
        result = hf.run(stored.instance, checkpoint=tmp_path / "run", resume=True)
    assert result.schedules == stored.schedules

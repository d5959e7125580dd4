"""Checkpoints: a run that is paused and resumed must give just what an unbroken run gives.

The files in `tests/stored` were written by earlier releases. Never make them again: migrate them instead.
"""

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
from hfesp_jax.search.host_island import HostIsland
from tests.helpers import ROOT, small

STORED = ROOT / "tests" / "stored"


def outcome(result):
    return result.schedules, result.evaluations, result.generations


def six_generations(**options):
    return hf.run(small(), "imoma", seed=3, population=24, generations=6, **options)


@pytest.mark.parametrize(
    ("name", "population", "follows_the_budget"),
    [("imoma", 24, True), ("nsga2", 24, False), ("anneal", None, True)],
)
def test_three_runs_of_two_generations_equal_one_of_six(name, population, follows_the_budget, tmp_path):
    def run(checkpoint=None, **options):
        resume = checkpoint is not None and checkpoint.exists()
        return hf.run(small(), name, 3, population, checkpoint=checkpoint, resume=resume, **options)

    unbroken, generations_seen = run(generations=6), []

    def pause_after_two(progress):
        generations_seen.append(progress.generation)
        return progress.generation % 2 == 0

    for _ in range(3):
        paused = run(tmp_path / "paused", generations=6, callback=pause_after_two)
    assert generations_seen == [1, 2, 3, 4, 5, 6]
    assert outcome(paused) == outcome(unbroken)

    # If an algorithm's steps depend on the share of the budget that is spent, a larger budget replays them.
    run(tmp_path / "extended", generations=2)
    for total in 4, 6:
        with pytest.warns(UserWarning, match="replayed") if follows_the_budget else contextlib.nullcontext():
            extended = run(tmp_path / "extended", generations=total)
    assert outcome(extended) == outcome(unbroken)


@pytest.fixture
def saved(tmp_path):
    """The path of a checkpoint of `six_generations`, after two of them."""
    six_generations(checkpoint=tmp_path / "saved", callback=lambda now: now.generation == 2)
    return tmp_path / "saved"


def test_resuming_needs_no_settings(saved):
    assert outcome(hf.run(small(), checkpoint=saved, resume=True)) == outcome(six_generations())


def test_a_run_that_does_not_fit_the_checkpoint_is_refused_and_leaves_it_unchanged(saved):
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


def test_a_damaged_file_or_an_unknown_format_is_refused(saved):
    data = saved.read_bytes()
    with zipfile.ZipFile(saved) as archive:
        byte_of_the_genes = archive.getinfo("0/archive.genes").header_offset + 100
    with_a_flipped_bit = bytearray(data)
    with_a_flipped_bit[byte_of_the_genes] ^= 1
    for broken in b"", data[:-50], with_a_flipped_bit:
        saved.write_bytes(broken)
        with pytest.raises(hf.InputError, match="damaged"):
            hf.run(small(), checkpoint=saved, resume=True)
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("checkpoint.json", '{"format": 99}')
    with pytest.raises(hf.InputError, match="format: 99 is not known"):
        hf.run(small(), checkpoint=saved, resume=True)


def test_a_signal_saves_the_run_and_raises_with_the_result_so_far(tmp_path):
    def terminate(now):
        if now.generation == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(hf.Interrupted) as stopped:
        six_generations(checkpoint=tmp_path / "saved", callback=terminate)
    assert (stopped.value.result.generations, hf.check(stopped.value.result)) == (3, [])
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert outcome(hf.run(small(), checkpoint=tmp_path / "saved", resume=True)) == outcome(six_generations())


def test_a_full_disk_does_not_end_the_search(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.warns(UserWarning, match="cannot be written"):
        result = six_generations(checkpoint=tmp_path / "saved", checkpoint_every=1e-9)
    assert result.generations == 6


def test_the_history_is_bounded_and_keeps_both_ends():
    history = History()
    for generation in range(100_000):
        history.add(Milestone(generation, evaluations=0, seconds=0.0, makespan=-generation, energy=0))
    assert len(history.milestones) <= 256
    assert (history.milestones[0].generation, history.milestones[-1].generation) == (0, 99_999)


@pytest.mark.parametrize(
    ("name", "prefix"), [("imoma", ""), ("nsga2", ""), ("anneal", ""), ("anneal", "larger-")]
)
def test_files_of_format_1_still_open(name, prefix, tmp_path):
    instance = hf.read(STORED / f"{prefix}instance-1.json")
    assert hf.check(hf.read_result(STORED / "result-1.json")) == []
    shutil.copy(STORED / f"{prefix}{name}-1.checkpoint", tmp_path / "saved")
    result = hf.run(instance, checkpoint=tmp_path / "saved", resume=True)
    assert (result.algorithm, result.generations, result.history[0].generation) == (name, 4, 0)
    assert hf.check(result) == []


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_identical_machines_keeps_its_makespan(version, tmp_path):
    instance = hf.read(STORED / "identical-instance-1.json")
    saved = shutil.copy(STORED / f"identical-anneal-{version}.checkpoint", tmp_path / "saved")
    header = read_header(saved)
    # This time limit is already spent, so the result is the stored front.
    opened = hf.run(instance, checkpoint=saved, resume=True, time_limit=1e-3)
    assert (header.format, opened.generations) == (version, header.generation)
    assert (opened.front[0, 0], hf.check(opened)) == (header.history[-1].makespan, [])
    result = hf.run(instance, checkpoint=saved, resume=True, time_limit=600)
    assert (result.generations, hf.check(result)) == (4, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plant", "larger-plant", "bill", "larger-bill"])
def test_a_plants_checkpoint_keeps_its_front(name, tmp_path, monkeypatch):
    # No generation is left to run, but their programs would be compiled in the background all the same.
    monkeypatch.setattr(HostIsland, "compilers", lambda *_: [])
    shutil.copy(STORED / f"{name}-anneal-2.checkpoint", tmp_path / "run")
    stored = hf.read_result(STORED / f"{name}-result-2.json")
    with pytest.warns(UserWarning, match="has had its 2 generations"):
        result = hf.run(stored.instance, checkpoint=tmp_path / "run", resume=True)
    assert result.schedules == stored.schedules

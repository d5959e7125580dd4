"""A folder never holds the files of two runs, nor keeps the drafts of a run that was killed.

A draft is the temporary file that is written first, and then renamed to its final name.
"""

import errno
import os
import sys
from pathlib import Path

import pytest

import hfesp_jax as hf
from hfesp_jax.files.disk import replacing, write_text
from hfesp_jax.writers.folder import NAMES, save_with
from tests.helpers import ROOT

RESULT = hf.read_result(ROOT / "tests/stored/result-1.json")


def save(folder):
    """Save the result with a stand-in for the pictures and the workbook, which take long to make."""

    def painter(*_):
        return lambda: dict.fromkeys(("timetable.xlsx", "front.png", "gantt.png"), b"new")

    save_with(painter, RESULT, folder, RESULT.best())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse_to_replace(monkeypatch, is_refused):
    """Make it fail to replace the files that `is_refused` picks, as it does on Windows for an open file."""
    usual = Path.replace

    def replace(source, target):
        if is_refused(Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        return usual(source, target)

    monkeypatch.setattr(Path, "replace", replace)


@pytest.mark.parametrize("locked", NAMES)
@pytest.mark.parametrize("has_links", [True, False])
def test_an_open_file_leaves_the_folder_as_it_was(locked, has_links, tmp_path, monkeypatch):
    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    for name in {*NAMES[::2], locked}:  # only some files exist, so that new ones must be removed again too
        (tmp_path / name).write_text(f"old {name}")
    before = contents(tmp_path)
    refuse_to_replace(monkeypatch, lambda target: target.name == locked)
    monkeypatch.setattr(os, "link", os.link if has_links else no_link)
    with pytest.raises(hf.OutputError, match=f"{locked}: .*Excel, close it.*the folder is as it was"):
        save(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_cannot_be_put_back_is_named(tmp_path, monkeypatch):
    for name in NAMES:
        (tmp_path / name).write_text("old")
    # Once the new result.json is there, nothing more can be replaced.
    refuse_to_replace(monkeypatch, lambda _: (tmp_path / "result.json").read_text() != "old")
    with pytest.raises(hf.OutputError, match=r"the new result\.json could not be taken back") as caught:
        save(tmp_path)
    assert "as it was" not in str(caught.value)


def test_the_drafts_of_a_killed_run_are_removed(tmp_path):
    drafts = ".result.json.0123abcd.part", ".report.html.hfesp-0123abcd.part", ".0123abcd.part"
    files_of_others = "film.part", ".film.mp4.0123abcd.part"
    for name in *drafts, *files_of_others:
        (tmp_path / name).write_text("half")
        os.utime(tmp_path / name, (0, 0))
    save(tmp_path)
    assert contents(tmp_path).keys() == {*NAMES, *files_of_others}


@pytest.mark.skipif(sys.platform == "win32", reason="on Windows, only its age tells whether a draft is in use")
def test_the_draft_of_a_run_that_still_writes_is_kept(tmp_path):
    with replacing(tmp_path / "slow.json") as file:
        file.write(b"slow")
        write_text(tmp_path / "quick.json", "quick")
    assert contents(tmp_path) == {"slow.json": b"slow", "quick.json": b"quick"}

"""A table that we wrote, and in which someone has then mistyped a name."""

from dataclasses import replace

import pytest

import hfesp_jax as hf

LINE = hf.Instance(
    [
        hf.Stage("cut", [hf.Machine("saw"), hf.Machine("laser")]),
        hf.Stage("pack", [hf.Machine("bench")]),
    ],
    [hf.Job("a", [[1, 2], [3]]), hf.Job("b", [[4, 5], [6]])],
    "line",
)


@pytest.mark.parametrize(
    ("row", "mistyped", "expected"),
    [
        ("a,cut,saw", "a,cut.,saw", "row 3, column B (stage): 'cut' is spelt 'cut.' in row 2"),
        ("b,pack,bench", "b,pack.,bench", "row 7, column B (stage): 'pack.' is spelt 'pack' in row 4"),
        ("b,cut,laser", "b,cut,la.ser", "row 6, column C (machine): 'la.ser' is spelt 'laser' in row 3"),
        ("b,pack,bench", "b.,pack,bench", "row 7, column A (job): 'b.' is spelt 'b' in row 5"),
    ],
)
def test_a_stray_point_adds_nothing_unseen(row, mistyped, expected, read_text, tmp_path):
    hf.write(LINE, tmp_path / "written.csv")
    _, notes = read_text((tmp_path / "written.csv").read_text().replace(row, mistyped))
    assert f"{expected}; they count as two" in notes


def test_similar_names_that_we_wrote_get_no_note(read_with_notes, tmp_path):
    cut, pack = LINE.stages
    stages = [replace(cut, machines=[hf.Machine("saw"), hf.Machine("saw.")]), replace(pack, name="cut.")]
    alike = replace(LINE, stages=stages, jobs=[LINE.jobs[0], replace(LINE.jobs[1], name="a.")])
    hf.write(alike, tmp_path / "written.csv")
    assert read_with_notes(tmp_path / "written.csv") == (alike, "")

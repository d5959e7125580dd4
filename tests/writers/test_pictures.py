"""The Gantt chart and the picture of the front draw the right bars, points and names.

The tests read Matplotlib's objects back, and compare them with plans that are worked out by hand.
"""

import io

import pytest
from matplotlib.figure import Figure

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.writers.painter import paint_here, second_process
from hfesp_jax.writers.plot import fonts
from tests.writers.page.results import repaired


def blocked_schedule(names=("a", "b")):
    """Two jobs, of which the second blocks the first machine from 2 to 6. The names serve every part."""
    stages = [hf.Stage(names[0], [hf.Machine(names[1])], "blocking"), hf.Stage("next", [hf.Machine("m")])]
    instance = hf.Instance(stages, [hf.Job(name, [[1], [5]]) for name in names], names[0])
    return simulate(instance, [0, 1], [[0, 0], [0, 0]])


def test_blocked_time_has_its_own_bars():
    ax = Figure().add_subplot()
    assert hf.plot_gantt(blocked_schedule(), ax=ax) is ax
    (blocked,) = (bars for bars in ax.collections if bars.get_hatch())
    assert [path.get_extents().intervalx.tolist() for path in blocked.get_paths()] == [[2, 6]]


def test_the_front_is_drawn_on_the_axes_given():
    schedule = blocked_schedule()
    ax = hf.plot_front(hf.Result(schedule.instance, [schedule]), ax=Figure().add_subplot())
    assert ax.lines[0].get_xydata().tolist() == [[11, 0]]


def test_names_are_not_read_as_mathematics():
    schedule, figure = blocked_schedule(("$a_$", r"$\frac$")), Figure()
    left, right = figure.subplots(2)
    hf.plot_gantt(schedule, ax=left)
    hf.plot_front(hf.Result(schedule.instance, [schedule]), ax=right)
    figure.savefig(io.BytesIO())  # Matplotlib would fail on either name
    assert left.get_yticklabels()[0].get_text() == r"$a_$ · $\frac$"


def test_a_missing_font_is_named(monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    with pytest.warns(UserWarning, match="Noto Sans CJK"):
        hf.plot_gantt(blocked_schedule(("发酵", "罐")), ax=Figure().add_subplot())


@pytest.mark.filterwarnings("error")
def test_chinese_is_drawn_where_a_font_has_it():
    if not any(ord("罐") in fonts._characters(font.fname) for font in fonts._installed()):
        pytest.skip("no Chinese font is installed")
    ax = hf.plot_gantt(blocked_schedule(("发酵", "罐")), ax=Figure().add_subplot())
    ax.figure.savefig(io.BytesIO())  # a missing glyph warns
    assert len(ax.get_yticklabels()[0].get_fontfamily()) > 1


def extents(ax, label):
    """The row, begin and end of each bar that has the look of that key in the legend."""
    legend = ax.get_legend()
    key = legend.legend_handles[[text.get_text() for text in legend.get_texts()].index(label)]
    (bars,) = (
        collection
        for collection in ax.collections
        if collection.get_facecolor().tolist() == [list(key.get_facecolor())]
    )
    boxes = (path.get_extents() for path in bars.get_paths())
    return sorted((round((box.y0 + box.y1) / 2), box.x0, box.x1) for box in boxes)


def test_a_plan_that_was_made_again_shows_what_had_begun_has_moved_or_is_new():
    ax = hf.plot_gantt(repaired().schedules[0], ax=Figure().add_subplot())
    # The saw is closed until 6 and from 22 to 30.
    assert extents(ax, "had begun") == [(0, 6, 11), (0, 10, 22), (0, 30, 32), (1, 10, 16)]
    assert extents(ax, "moved") == [(2, 33, 37), (2, 187, 189)]
    assert extents(ax, "new") == [(2, 12, 15)]
    assert extents(ax, "downtime") == [(1, 36, 44)]
    assert extents(ax, "closed")[:2] == [(0, 0, 6), (0, 22, 30)]
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["now: Mon 12:00", "frozen"]
    assert ax.get_xticklabels()[0].get_text() == "Tue 00:00\n2027-01-05"


def test_a_repair_may_lie_off_the_fronts_staircase():
    ax = hf.plot_front(repaired(), ax=Figure().add_subplot())
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1], [2]]
    assert all(position == int(position) for position in ax.get_xticks())  # changes are whole numbers


def test_the_second_process_knows_the_earlier_plan():
    result = repaired()
    with second_process() as paint:
        there = paint(result, result.schedules[0])()
    here = paint_here(result, result.schedules[0])()
    assert (there["gantt.png"], there["front.png"]) == (here["gantt.png"], here["front.png"])

import io

import pytest
from matplotlib.figure import Figure

import hfesp_jax as hf
from hfesp_jax.model.simulation import simulate
from hfesp_jax.writers.plot import fonts


def blocked_schedule(names=("a", "b")):
    stages = [hf.Stage(names[0], [hf.Machine(names[1])], "blocking"), hf.Stage("next", [hf.Machine("m")])]
    instance = hf.Instance(stages, [hf.Job(name, [[1], [5]]) for name in names], names[0])
    return simulate(instance, [0, 1], [[0, 0], [0, 0]])


def test_blocked_time_has_its_own_bars():
    ax = Figure().add_subplot()
    assert hf.plot_gantt(blocked_schedule(), ax=ax) is ax
    (blocked,) = (each for each in ax.collections if each.get_hatch())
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

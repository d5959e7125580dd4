"""Pictures as PNG."""

import io
import warnings
from textwrap import fill

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...model.results.result import Result
from ...model.timetable.schedule import Schedule
from ...model.wording.summary import invalidity_lines, states_peak
from ..curves import has_curves
from .fonts import literal_style, shortened
from .front import FRONT_SIZE, plot_front
from .gantt import gantt_size, plot_gantt
from .power import POWER_HEIGHT, plot_power

_DPI = 120
# These are for the text above a picture that says which rules a plan breaks.
_MOST_FAULTS = 3
_LONGEST_FAULT = 200  # characters
_LINE_HEIGHT = 0.18  # inches
_CHARACTERS_IN_AN_INCH = 12


def pictures_of(result: Result, chosen: Schedule) -> dict[str, bytes]:
    front = _figure(result, *FRONT_SIZE)
    plot_front(result, chosen=chosen, ax=front.add_subplot())
    return {"front.png": as_png(front), "gantt.png": as_png(gantt_figure(result, chosen))}


def gantt_figure(result: Result, schedule: Schedule) -> Figure:
    """Return the Gantt chart, with the power and the price under it where those matter."""
    width, height = gantt_size(schedule)
    if not has_curves(result):
        figure = _figure(result, width, height)
        plot_gantt(schedule, ax=figure.add_subplot())
        return figure
    peak_title_height = 3 * _LINE_HEIGHT if states_peak(result) else 0
    figure = _figure(result, width, height + POWER_HEIGHT + peak_title_height)
    above, below = figure.subplots(2, sharex=True, height_ratios=(height, POWER_HEIGHT))
    plot_gantt(schedule, ax=above)
    plot_power(result, schedule, below)
    below.set_xlabel(above.get_xlabel())
    above.set_xlabel("")
    return figure


def as_png(figure: Figure) -> bytes:
    figure.set_dpi(_DPI)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `literal_style` has said so once
        FigureCanvasAgg(figure).print_png(data := io.BytesIO())  # `savefig` would draw everything twice
    return data.getvalue()


def _figure(result: Result, width: float, height: float) -> Figure:
    """Return a figure of that size in inches, with a title on top of that if the plan is not valid."""
    lines = (shortened(line, _LONGEST_FAULT) for line in invalidity_lines(result, _MOST_FAULTS))
    title = "\n".join(fill(line, int(width * _CHARACTERS_IN_AN_INCH)) for line in lines)
    figure = Figure(figsize=(width, height + _LINE_HEIGHT * len(title.splitlines())), layout="constrained")
    if title:
        figure.suptitle(title, x=0.01, ha="left", color="#b0003a", size="medium", **literal_style([title]))
    return figure

"""The page: one HTML file that works offline, joined from report.html, the styles and the scripts."""

import html
import json
from collections.abc import Iterator, Sequence
from importlib.resources import files
from string import Template

from ...model.results.fronts import evenly_spread
from ...model.results.result import Result, point_of
from ...model.timetable.schedule import Schedule
from .common import common_data
from .plans import PlanPacker

MOST_PLANS = 60  # on the page; more that are nearly equal would help nobody

STYLES = "page", "charts", "print"
# The scripts share one scope, and run in this order. What one computes as it loads comes from those before it.
SCRIPTS = (
    *("dom", "decimals", "data", "clock", "address", "downtime", "earlier", "details", "tips", "axes"),
    *("time_axis", "gantt", "bar_names", "resources", "power", "chart", "selection", "search"),
    *("late", "work_list_choice", "work_lists", "front", "usage", "download", "headline", "printing", "main"),
)


def report_pieces(result: Result, chosen: Schedule) -> Iterator[bytes]:
    """Yield the page piece by piece, so that only one plan's data is in memory at a time."""
    chosen_index = result.schedules.index(chosen)
    points = [point_of(schedule, result.objectives) for schedule in result.schedules]
    shown = evenly_spread(points, MOST_PLANS, chosen_index)
    before, after = map(Template, (files(__name__) / "report.html").read_text("utf-8").split("$data"))
    title = f"{result.instance.name} (not valid)" if result.broken_rules else result.instance.name
    yield before.substitute(title=html.escape(title), style=_joined("style", STYLES, "css")).encode()
    # The data are one JSON object. It is left open, so that the plans can follow under a last key.
    yield _json(common_data(result, shown, chosen_index)).removesuffix(b"}") + b',"plans":['
    packer = PlanPacker(result, shown, chosen_index)
    for index in shown:
        yield (b"" if index == shown[0] else b",") + _json(packer.packed(index))
    yield b"]}" + after.substitute(script=_joined("script", SCRIPTS, "js")).encode()


def _joined(folder: str, names: Sequence[str], ending: str) -> str:
    return "\n".join((files(__name__) / folder / f"{name}.{ending}").read_text("utf-8") for name in names)


def _json(data: dict[str, object]) -> bytes:
    """Return compact JSON with no "<" in it, so that no name can close the script element."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c").encode()

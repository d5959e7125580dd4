"""The folder of files that a search leaves."""

from pathlib import Path

from ..model.instance import Instance
from ..model.numbers import as_text
from ..model.result import Result
from ..model.schedule import Schedule
from ..plot.front import plot_front
from ..plot.gantt import gantt_size, plot_gantt
from ..plot.pictures import write_picture
from .disk import PathLike, writable_folder, write_text
from .files import write

NAMES = "result.json", "front.csv", "front.png", "gantt.png"


def writing_seconds(instance: Instance) -> float:
    """Roughly what `save` takes, for a time limit to leave room for."""
    return 0.5 + 2e-4 * len(instance.jobs) * len(instance.stages)


def save(result: Result, folder: PathLike, chosen: Schedule | None = None) -> list[Path]:
    """Write the result, its front, and pictures of the front and of the `chosen` timetable."""
    target = writable_folder(folder, NAMES)
    chosen = chosen or result.schedules[0]
    write(result, target / "result.json")  # first: all the rest can be made from it
    rows = [f"{as_text(each.makespan)},{as_text(each.energy)}\n" for each in result.schedules]
    write_text(target / "front.csv", "".join(["makespan,energy\n", *rows]))
    write_picture(target / "front.png", (7, 4.5), lambda ax: plot_front(result, chosen=chosen, ax=ax))
    write_picture(target / "gantt.png", gantt_size(chosen), lambda ax: plot_gantt(chosen, ax=ax))
    return [target / name for name in NAMES]

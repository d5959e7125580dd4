"""The folder of files that a search leaves."""

from pathlib import Path

from ..errors import InputError
from ..files.disk import PathLike, writable_folder, write_bytes, write_text
from ..model.instance import Instance
from ..model.result import Result
from ..model.schedule import Operation, Schedule
from ..model.usage import MachineUsage, machine_usage
from . import csv_text
from .painter import Painter, paint_here
from .report import report_html
from .write import write

NAMES = "result.json", "front.csv", "timetable.csv", "timetable.xlsx", "report.html", "front.png", "gantt.png"


def writing_seconds(instance: Instance, solutions: int) -> float:
    """Roughly what `save` takes, for a time limit to leave room for."""
    return 0.65 + len(instance.jobs) * len(instance.stages) * (2e-4 + 1.2e-5 * solutions)


def save(result: Result, folder: PathLike, chosen: Schedule | None = None) -> list[Path]:
    """Write a result with its tables, report and pictures, for the `chosen` or else the fastest timetable."""
    return save_with(paint_here, result, folder, chosen or result.best())


def save_with(painter: Painter, result: Result, folder: PathLike, chosen: Schedule) -> list[Path]:
    target = writable_folder(folder, NAMES)
    write(result, target / NAMES[0])  # first: all the rest can be made from it
    return [target / NAMES[0], *save_views(result, target, chosen, painter)]


def save_views(result: Result, folder: Path, chosen: Schedule, painter: Painter = paint_here) -> list[Path]:
    if chosen not in result.schedules:
        raise InputError("chosen: expected one of the result's schedules")
    pictures = painter(result, chosen)
    from . import workbook  # slow to load, so while the pictures are drawn

    front = [("makespan", "energy"), *((each.makespan, each.energy) for each in result.schedules)]
    timetable = [Operation._fields, *chosen.operations]
    write_bytes(folder / "front.csv", csv_text.to_bytes(front))
    write_bytes(folder / "timetable.csv", csv_text.to_bytes(timetable))
    usage = [MachineUsage._fields, *machine_usage(chosen)]
    write_bytes(folder / "timetable.xlsx", workbook.to_bytes({"timetable": timetable, "machines": usage}))
    write_text(folder / "report.html", report_html(result, chosen))
    for name, data in pictures().items():
        write_bytes(folder / name, data)
    return [folder / name for name in NAMES[1:]]

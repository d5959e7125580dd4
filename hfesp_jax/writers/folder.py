"""The folder of files that a search leaves."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from secrets import token_hex
from tempfile import gettempdir

from ..errors import InputError, OutputError
from ..files.disk import PathLike, replacing_together, writable_folder, write_bytes
from ..model.instance import Instance
from ..model.result import Result
from ..model.schedule import Schedule
from . import csv_text, plan_tables
from .documents import result_text
from .painter import Painter, paint_here
from .report import report_html

NAMES = "result.json", "front.csv", "timetable.csv", "timetable.xlsx", "report.html", "front.png", "gantt.png"


def writing_seconds(instance: Instance, solutions: int) -> float:
    """Roughly what `save` takes, for a time limit to leave room for."""
    return 0.65 + len(instance.jobs) * len(instance.stages) * (4e-4 + 1.2e-5 * solutions)


def save(result: Result, folder: PathLike, chosen: Schedule | None = None) -> list[Path]:
    """Write a result with its tables, report and pictures, for the `chosen` or else its first timetable."""
    return save_with(paint_here, result, folder, chosen or result.best())


def save_with(
    painter: Painter, result: Result, folder: PathLike, chosen: Schedule, rescue: bool = False
) -> list[Path]:
    """With `rescue`, a result that finds no room in the folder goes to the one for temporary files."""
    views, whole = _views(result, chosen, painter), result_text(result).encode()
    try:
        return _write_together(writable_folder(folder, NAMES), chain([(NAMES[0], whole)], views))
    except OutputError as error:
        advice = ""
        with suppress(OSError):
            if rescue:
                write_bytes(spare := Path(gettempdir(), f"hfesp-result-{token_hex(4)}.json"), whole)
                advice = f", and the result is in {spare}, for hfesp report"
        raise OutputError(f"{error}; the folder is as it was{advice}") from None


def save_views(result: Result, folder: Path, chosen: Schedule) -> list[Path]:
    return _write_together(folder, _views(result, chosen, paint_here))


def _write_together(folder: Path, files: Iterator[tuple[str, bytes]]) -> list[Path]:
    """All or none, so that a full disk cannot leave the files of two runs side by side."""
    paths = []
    with replacing_together() as opened:
        for name, data in files:
            paths.append(folder / name)
            with opened(paths[-1]) as file:
                file.write(data)
    return paths


def _views(result: Result, chosen: Schedule, painter: Painter) -> Iterator[tuple[str, bytes]]:
    """The painter starts now; each file is made when it is asked for."""
    if chosen not in result.schedules:
        raise InputError("chosen: expected one of the result's schedules")
    pictures = painter(result, chosen)

    def made() -> Iterator[tuple[str, bytes]]:
        from . import workbook  # loaded while the pictures are drawn

        timetable, lists = plan_tables.timetable_rows(chosen), plan_tables.work_lists(chosen)
        sheets = {
            "timetable": timetable,
            "machines": plan_tables.usage_rows(chosen),
            **plan_tables.further_sheets(chosen),
            **lists,
        }
        yield "front.csv", csv_text.to_bytes(plan_tables.front_rows(result))
        yield "timetable.csv", csv_text.to_bytes(timetable)
        yield "timetable.xlsx", workbook.to_bytes(sheets, to_print=lists)
        yield "report.html", report_html(result, chosen).encode()
        yield from pictures().items()

    return made()

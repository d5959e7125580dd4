"""The folder of files that a search leaves."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from secrets import token_hex
from tempfile import gettempdir

from ..backend.cores import core_count
from ..errors import InputError, OutputError
from ..files.disk import PartlyWrittenError, PathLike, replacing, replacing_together, writable_folder
from ..model.instance.instance import Instance, has_due_dates, ticks_of
from ..model.results.result import Result, chosen_plan
from ..model.timetable.schedule import Schedule
from . import csv_text, plan_tables
from .documents import result_pieces
from .painter import Painter, paint_here
from .report import MOST_PLANS, report_pieces
from .report.explanations import MOST_OPERATIONS_EXPLAINED

NAMES = "result.json", "front.csv", "timetable.csv", "timetable.xlsx", "report.html", "front.png", "gantt.png"

# Measured on one core, on plants of 20 to 2,000 jobs with 1 to 1,000 plans.
_PAINTING_SECONDS, _PAINTING_SECONDS_PER_OPERATION = 0.7, 3e-4  # the workbook and the pictures
_SECONDS_PER_OPERATION, _SECONDS_PER_PRICE = 5.5e-5, 4e-6  # the instance, and the chosen plan's rows
_STORING_SECONDS_PER_OPERATION = 2.2e-6  # of each plan in result.json, with its peak power
_PAGE_SECONDS_PER_OPERATION, _PAGE_SECONDS_PER_MACHINE = 2.4e-6, 4.5e-4  # of each plan on the page
_EXPLAINING_SECONDS_PER_OPERATION = 3e-5  # of each late order, and any order may be late

File = tuple[str, Iterable[bytes]]  # a name, and the contents piece by piece


def writing_seconds(instance: Instance, plans: int) -> float:
    """Estimate how long the command takes to write its files, so that a time limit can allow for it."""
    operations = int(ticks_of(instance).plant.visits.sum())
    machines, prices = sum(instance.machine_counts), len(instance.tariff.prices) if instance.tariff else 0
    painting = _PAINTING_SECONDS + _PAINTING_SECONDS_PER_OPERATION * operations
    once = _SECONDS_PER_OPERATION * operations + _SECONDS_PER_PRICE * prices
    stored = plans * _STORING_SECONDS_PER_OPERATION * operations
    on_the_page = _PAGE_SECONDS_PER_OPERATION * operations + _PAGE_SECONDS_PER_MACHINE * machines
    # Studying the plans besides the chosen one takes about as long again as explaining their orders.
    explained = operations + min((plans - 1) * operations, 2 * MOST_OPERATIONS_EXPLAINED)
    explaining = _EXPLAINING_SECONDS_PER_OPERATION * explained if has_due_dates(instance) else 0
    rest = once + stored + min(plans, MOST_PLANS) * on_the_page + explaining
    return max(painting, rest) if core_count() > 1 else painting + rest


def save(result: Result, folder: PathLike, chosen: Schedule | None = None) -> list[Path]:
    """Write a result with its tables, report and pictures, for the `chosen` plan, which it records.

    Without one, that is the plan which the result has recorded, or else its first.
    """
    return save_with(paint_here, result, folder, chosen or chosen_plan(result))


def save_with(
    painter: Painter, result: Result, folder: PathLike, chosen: Schedule, rescue: bool = False
) -> list[Path]:
    """Do what `save` does, with this painter for the workbook and the pictures.

    With `rescue`, if the folder cannot be written, the result goes to the folder for temporary files.
    """
    views = _views(result, chosen, painter)
    result = replace(result, chosen=result.schedules.index(chosen) + 1)
    files = chain([("result.json", result_pieces(result))], views)
    try:
        return _write_together(writable_folder(folder, NAMES), files)
    except OutputError as error:
        message = str(error)
        if not isinstance(error, PartlyWrittenError):
            message += "; the folder is as it was"
        if rescue and (spare := _write_spare_copy(result)):
            message += f", and the result is in {spare}, for hfesp report"
        raise OutputError(message) from None


def _write_spare_copy(result: Result) -> Path | None:
    """Write the result to the folder for temporary files. Return its path, or None if that fails too."""
    with suppress(OSError):
        spare = Path(gettempdir(), f"hfesp-result-{token_hex(4)}.json")
        with replacing(spare) as file:
            file.writelines(result_pieces(result))
        return spare
    return None


def _write_together(folder: Path, files: Iterator[File]) -> list[Path]:
    """Write all files or none, so that a full disk or an open workbook cannot mix the files of two runs."""
    paths = []
    with replacing_together() as opened:
        for name, pieces in files:
            paths.append(folder / name)
            with opened(paths[-1]) as file:
                file.writelines(pieces)
    return sorted(paths, key=lambda path: NAMES.index(path.name))


def _views(result: Result, chosen: Schedule, painter: Painter) -> Iterator[File]:
    """Return all files but result.json.

    The painter starts now, and each other file is made when it is asked for.
    """
    if chosen not in result.schedules:
        raise InputError("chosen: expected one of the result's schedules")
    finish_painting = painter(result, chosen)

    def made() -> Iterator[File]:
        yield "front.csv", [csv_text.to_bytes(plan_tables.front_rows(result))]
        yield "timetable.csv", [csv_text.to_bytes(plan_tables.timetable_rows(chosen))]
        yield "report.html", report_pieces(result, chosen)
        yield from ((name, [data]) for name, data in finish_painting().items())

    return made()

"""The files that are slow to make, the workbook and the pictures, made by a second process.

Loading Matplotlib and making them take as long as all else in a short run, and threads would share the GIL.
"""

import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module

from ..model.instance.objectives import CHANGES, MEASURES, USUAL
from ..model.results.result import Result
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Schedule, stated_measures, with_own_objectives
from ..model.values.numbers import Number
from . import plan_tables

Files = dict[str, bytes]  # by name
# A painter starts on the files for a result and its chosen plan. It returns a function that waits for them.
Painter = Callable[[Result, Schedule], Callable[[], Files]]


def paint_here(result: Result, chosen: Schedule) -> Callable[[], Files]:
    """The painter that makes the files in this process, once they are asked for."""
    from . import workbook
    from .plot.pictures import pictures_of

    def finish() -> Files:
        lists = plan_tables.work_lists(chosen)
        sheets = plan_tables.workbook_sheets(result, chosen) | lists
        book = workbook.to_bytes(sheets, to_print=lists, is_valid=not result.broken_rules)
        return {"timetable.xlsx": book, **pictures_of(result, chosen)}

    return finish


@contextmanager
def second_process() -> Iterator[Painter]:
    """Yield a painter that makes the files of one result in another process, which loads Matplotlib at once.

    If that process fails in any way, this one makes the files.
    """
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C, after which the pictures are still wanted, misses it
        )
    except OSError:
        yield paint_here
        return

    def paint(result: Result, chosen: Schedule) -> Callable[[], Files]:
        assert child.stdin
        with suppress(OSError), child.stdin:
            pickle.dump(_outline(result, chosen), child.stdin)

        def finish() -> Files:
            assert child.stdout
            try:
                files, notes = pickle.load(child.stdout)
            except (EOFError, pickle.UnpicklingError):
                return paint_here(result, chosen)()
            for note in notes:
                warnings.warn(note, stacklevel=2)
            return dict(files)

        return finish

    with child:
        try:
            yield paint
        finally:
            child.kill()  # it has answered, or is not needed; an orderly exit would only take time


def _outline(result: Result, chosen: Schedule) -> tuple[Result, Schedule]:
    """Return a small copy to send through the pipe, in which only the chosen plan has its operations."""
    points = [
        Schedule(schedule.instance, operations=(), **_measures(schedule, result))
        for schedule in result.schedules
    ]
    plan = Schedule(chosen.instance, operations=table_of(chosen), **stated_measures(chosen))
    copies = replace(result, schedules=[*points, plan]).schedules  # a result tells them of the earlier plan
    for copy, original in zip(copies, [*result.schedules, chosen], strict=True):
        with_own_objectives(copy, original.own_objectives)
        if CHANGES in (*result.objectives, *result.limits):  # a copy with no operations cannot count them
            copy.changes = original.changes
    return replace(result, schedules=points), plan


def _measures(schedule: Schedule, result: Result) -> dict[str, Number]:
    """Return the measures to give to a `Schedule`. It takes no `changes` as an argument."""
    return {name: getattr(schedule, name) for name in (*USUAL, *result.objectives) if name in MEASURES}


def _serve() -> None:
    """The second process: read a result from standard input, and write the files to standard output."""
    for module in "workbook", "plot.pictures":  # while the first process searches
        import_module(f".{module}", __package__)
    gc.disable()  # the cells of a workbook are many objects, and none is garbage
    with warnings.catch_warnings(record=True) as notes:
        files = paint_here(*pickle.load(sys.stdin.buffer))()
    pickle.dump((files, [str(note.message) for note in notes]), sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    _serve()

"""The columns in which timetables and work lists show the jobs' details."""

from collections.abc import Iterable

from ..model.instance.instance import Job
from .headings import TIMETABLE_COLUMNS, meanings, split, squeezed

_WORK_LIST_HEADINGS = "no from to done duedate lateby"
_RESERVED_HEADINGS = {"job", *_WORK_LIST_HEADINGS.split(), *" ".join(TIMETABLE_COLUMNS.values()).split()}
_PREFIX = "detail: "


def detail_columns(jobs: Iterable[Job]) -> dict[str, str]:
    """The column's heading for each detail that some job has, in the order in which they first appear.

    A detail such as "Machine" or "Start" gets a prefix, so that neither a person nor the reader of timetables
    takes it for a part of the plan.
    """
    names = dict.fromkeys(name for job in jobs for name in job.details or ())
    columns: dict[str, str] = {}
    for name in names:
        heading = name
        while _could_be_mistaken(heading) or (heading != name and heading in (*names, *columns.values())):
            heading = _PREFIX + heading
        columns[name] = heading
    return columns


def _could_be_mistaken(heading: str) -> bool:
    """Whether a timetable or a work list has a column that this heading could stand for."""
    is_reserved = squeezed(split(heading).text) in _RESERVED_HEADINGS or squeezed(heading) in _RESERVED_HEADINGS
    return is_reserved or bool(meanings(heading).keys() & {"stage", "machine"})

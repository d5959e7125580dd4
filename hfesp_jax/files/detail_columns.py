"""The columns in which timetables and work lists show the jobs' details."""

from collections.abc import Iterable

from ..model.instance import Job
from .headings import TIMETABLE_COLUMNS, meanings, split, squeezed

_OF_WORK_LISTS = "no from to done duedate lateby"
_TAKEN = {"job", *_OF_WORK_LISTS.split(), *" ".join(TIMETABLE_COLUMNS.values()).split()}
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
    is_ours = squeezed(split(heading).text) in _TAKEN or squeezed(heading) in _TAKEN
    return is_ours or bool(meanings(heading).keys() & {"stage", "machine"})

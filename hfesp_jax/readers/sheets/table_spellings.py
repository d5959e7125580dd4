"""Decides which names in a table's rows are one job, stage or machine, although they are typed differently."""

import re
from collections import defaultdict

from ...errors import quote
from ...files.text import keyword
from ..notes import note
from .columns import Table
from .instance_builder import InstanceBuilder
from .revisits import Visit

# In the first row of each job, stage and machine, we always fill this field.
_FIELD_IN_FIRST_ROW = {"job": "release_time", "stage": "buffer", "machine": "processing_power"}


def in_one_spelling(table: Table, visits: list[Visit], builder: InstanceBuilder) -> list[Visit]:
    """Gives the earlier spelling to names that differ from an earlier one only in letter case or spacing."""
    written_by_us = bool(visits) and table.cell(visits[0].row, "instance") is not None
    visits = _with_respelt_stages_and_machines(table, visits, written_by_us, builder)
    return _with_respelt_jobs(table, visits, written_by_us, builder)


def _with_respelt_stages_and_machines(
    table: Table, visits: list[Visit], written_by_us: bool, builder: InstanceBuilder
) -> list[Visit]:
    """Respells them, except where two are meant to differ.

    Those are machines that the first job uses side by side and, in a table that we wrote, stages to which we
    have given a buffer each.
    """
    # Both go by a scope and a name. A machine's scope is its stage, and a stage's is "".
    first_spelling: dict[tuple[str, str], str] = {}
    meant: dict[tuple[str, str], str] = {}

    def spelt(visit: Visit, scope: str, name: str, field: str) -> str:
        if (scope, name) not in meant:
            first = first_spelling.setdefault((scope, keyword(name)), name)
            may_differ = field == "machine" or (written_by_us and table.cell(visit.row, "buffer") is not None)
            is_of_first_job = keyword(visit.job) == keyword(visits[0].job)
            meant[scope, name] = name if may_differ and is_of_first_job else first
            builder.respellings.tell(name, meant[scope, name], table.place(visit.row, field))
        return meant[scope, name]

    respelt = []
    for visit in visits:
        stage = spelt(visit, "", visit.stage, "stage")
        machine = spelt(visit, stage, visit.machine, "machine")
        respelt.append(Visit(visit.job, stage, machine, visit.row))
    return respelt


def _with_respelt_jobs(
    table: Table, visits: list[Visit], written_by_us: bool, builder: InstanceBuilder
) -> list[Visit]:
    """Takes two spellings of a job's name for one job if the rows of one only fill gaps in the other's."""
    visits_of: dict[str, list[Visit]] = defaultdict(list)
    for visit in visits:
        visits_of[visit.job].append(visit)

    def was_written_as_a_job(job: str) -> bool:
        """Whether it has the release time that we write in each job's first row."""
        return written_by_us and table.cell(visits_of[job][0].row, "release_time") is not None

    first_spelling: dict[str, str] = {}
    meant = {}
    for job, job_visits in visits_of.items():
        first = first_spelling.setdefault(keyword(job), job)
        if first == job or (was_written_as_a_job(job) and was_written_as_a_job(first)):
            continue
        if _only_fills_gaps(job_visits, visits_of[first]):
            meant[job] = first
            builder.respellings.tell(job, first, table.place(job_visits[0].row, "job"))
    return [visit._replace(job=meant.get(visit.job, visit.job)) for visit in visits] if meant else visits


def _only_fills_gaps(visits: list[Visit], others: list[Visit]) -> bool:
    """Whether two lists of visits share no machine, and do not cover the same stages."""
    machines = {(visit.stage, visit.machine) for visit in visits}
    shares_a_machine = any((other.stage, other.machine) in machines for other in others)
    has_same_stages = {visit.stage for visit in visits} == {other.stage for other in others}
    return not shares_a_machine and not has_same_stages


def note_similar_names(table: Table, visits: list[Visit], as_written: bool) -> None:
    """Notes names that differ only in punctuation, so that a typing error adds no stage or machine unseen.

    In a table that is `as_written` by us, two names are meant to differ if we wrote both. In any other, they
    are if the first job uses them side by side.
    """
    first_visits: dict[tuple[str, str, str], Visit] = {}  # by field, scope and name
    for visit in visits:
        for key in ("job", "", visit.job), ("stage", "", visit.stage), ("machine", visit.stage, visit.machine):
            first_visits.setdefault(key, visit)
    spellings: dict[tuple[str, str, str], tuple[str, Visit]] = {}
    for (field, scope, name), visit in first_visits.items():
        without_punctuation = re.sub(r"[\W_]+", "", keyword(name)) or name
        other, earlier = spellings.setdefault((field, scope, without_punctuation), (name, visit))
        if other == name or field not in table.columns:
            continue
        if as_written:
            marks = (table.cell(first.row, _FIELD_IN_FIRST_ROW[field]) for first in (earlier, visit))
            are_meant_to_differ = None not in marks
        else:
            are_meant_to_differ = visit.job == visits[0].job
        if not are_meant_to_differ:
            note(
                f"{table.place(visit.row, field)}: {quote(name)} is spelt {quote(other)} in row "
                f"{earlier.row.number}; they count as two"
            )

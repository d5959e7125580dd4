"""A job that comes back to a stage. Each further visit is a stage of its own, on the same machines."""

from collections import defaultdict
from collections.abc import Collection
from itertools import count
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE
from ...model.values.numbers import Number, as_fraction
from ..formats.grid import Row
from ..notes import note
from .columns import Table
from .instance_builder import InstanceBuilder


class Visit(NamedTuple):
    job: str
    stage: str
    machine: str
    row: Row


def with_revisits(table: Table, visits: list[Visit], builder: InstanceBuilder) -> list[Visit]:
    """Moves each further visit of a job to a stage of its own.

    Only a column of sequence numbers tells a second visit from a row that is repeated.
    """
    routes: dict[str, list[tuple[Number, int]]] = defaultdict(list)
    for index, visit in enumerate(visits if SEQUENCE in table.columns else ()):
        if (cell := table.cell(visit.row, SEQUENCE)) is not None:
            try:
                routes[visit.job].append((table.values.number(cell, ""), index))
            except InputError:  # the column is left out later, with a note
                return visits
    taken, visits = {visit.stage for visit in visits}, list(visits)
    for route in routes.values():
        visit_counts, machines = defaultdict[str, int](int), defaultdict[str, set[str]](set)
        last_position, previous_stage = dict[str, Number](), ""
        for position, index in sorted(route, key=lambda step: as_fraction(step[0])):
            job, stage, machine, row = visits[index]
            # Rows that follow each other with other machines are alternatives, however they are numbered.
            if last_position.get(stage) != position and (stage != previous_stage or machine in machines[stage]):
                visit_counts[stage] += 1
                machines[stage].clear()
            machines[stage].add(machine)
            last_position[stage], previous_stage = position, stage
            if visit_counts[stage] > 1:
                who = f"{table.place(row, SEQUENCE)}: job {quote(job)}"
                visits[index] = Visit(
                    job, further_visit(stage, visit_counts[stage], taken, who, builder), machine, row
                )
    return visits


def further_visit(stage: str, visit: int, taken: Collection[str], who: str, builder: InstanceBuilder) -> str:
    """The stage that stands for that visit, counted from 1. A new one gets a name that is not `taken`."""
    known = [stage, *(later for later, first in builder.revisits.items() if first == stage)]
    if visit <= len(known):
        return known[visit - 1]
    names = (f"{stage} ({number})" for number in count(visit))
    name = next(name for name in names if name not in taken and name not in builder.revisits)
    builder.revisits[name] = stage
    note(f"{who} comes back to stage {quote(stage)}; that visit is the stage {quote(name)}")
    return name

"""A job that comes back to a stage. Each further visit is a stage of its own, on the same machines."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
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
    if SEQUENCE not in table.columns:
        return visits
    routes: dict[str, list[tuple[Number, int]]] = defaultdict(list)  # each sequence number, with its index
    for index, visit in enumerate(visits):
        if (cell := table.cell(visit.row, SEQUENCE)) is not None:
            try:
                routes[visit.job].append((table.values.number(cell, ""), index))
            except InputError:  # the column is left out later, with a note
                return visits
    stages, moved = {visit.stage for visit in visits}, list(visits)
    for route in routes.values():
        route.sort(key=lambda step: as_fraction(step[0]))
        for index, visit_number in _further_visits(route, visits):
            job, stage, machine, row = visits[index]
            who = f"{table.place(row, SEQUENCE)}: job {quote(job)}"
            moved[index] = Visit(job, further_visit(stage, visit_number, stages, who, builder), machine, row)
    return moved


def _further_visits(route: list[tuple[Number, int]], visits: list[Visit]) -> Iterator[tuple[int, int]]:
    """Yields the index of each row at which one job is back at a stage, and which visit that is, from 2."""
    visit_counts: Counter[str] = Counter()
    machines: dict[str, set[str]] = defaultdict(set)  # of the latest visit to each stage
    last_position: dict[str, Number] = {}
    previous_stage = ""
    for position, index in route:
        _, stage, machine, _ = visits[index]
        # Rows that follow each other with other machines are alternatives, however they are numbered.
        is_an_alternative = stage == previous_stage and machine not in machines[stage]
        if last_position.get(stage) != position and not is_an_alternative:
            visit_counts[stage] += 1
            machines[stage].clear()
        machines[stage].add(machine)
        last_position[stage], previous_stage = position, stage
        if visit_counts[stage] > 1:
            yield index, visit_counts[stage]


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

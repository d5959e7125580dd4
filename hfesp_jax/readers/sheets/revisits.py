"""A job that comes back to a stage. Each further visit is a stage of its own, on the same machines."""

from collections import defaultdict
from itertools import count
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE
from ...model.numbers import Number, as_fraction
from ..formats.grid import Row
from ..notes import note
from .columns import Table
from .facts import Facts


class Visit(NamedTuple):
    job: str
    stage: str
    machine: str
    row: Row


def with_revisits(table: Table, visits: list[Visit], facts: Facts) -> list[Visit]:
    """Only a column of sequence numbers tells a second visit from a row that is repeated."""
    routes: dict[str, list[tuple[Number, int]]] = defaultdict(list)
    for index, visit in enumerate(visits if SEQUENCE in table.columns else ()):
        if (cell := table.cell(visit.row, SEQUENCE)) is not None:
            try:
                routes[visit.job].append((table.values.number(cell, ""), index))
            except InputError:  # the column is left out later, with a note
                return visits
    taken, names, visits = {visit.stage for visit in visits}, dict[tuple[str, int], str](), list(visits)
    for route in routes.values():
        times, machines = defaultdict[str, int](int), defaultdict[str, set[str]](set)
        latest, previous = dict[str, Number](), ""
        for position, index in sorted(route, key=lambda each: as_fraction(each[0])):
            job, stage, machine, row = visits[index]
            # Rows that follow each other with other machines are alternatives, however they are numbered.
            if latest.get(stage) != position and (stage != previous or machine in machines[stage]):
                times[stage] += 1
                machines[stage].clear()
            machines[stage].add(machine)
            latest[stage], previous = position, stage
            if times[stage] == 1:
                continue
            if (key := (stage, times[stage])) not in names:
                names[key] = next(x for n in count(times[stage]) if (x := f"{stage} ({n})") not in taken)
                taken.add(names[key])
                facts.revisits[names[key]] = stage
                note(
                    f"{table.place(row, SEQUENCE)}: job {quote(job)} comes back to stage {quote(stage)}; "
                    f"that visit is the stage {quote(names[key])}"
                )
            visits[index] = Visit(job, names[key], machine, row)
    return visits

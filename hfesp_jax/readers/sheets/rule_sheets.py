"""What the sheets of changeovers, downtime, shifts and speeds have in common."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, quote
from ...files.headings import EVERYWHERE, RULE_COLUMNS, RULE_SHEETS, split, squeezed
from ...files.text import keyword
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import some
from . import cells
from .facts import Facts

Owner = tuple[str, str]  # a stage and a machine; the latter is "" for a whole stage, and both are for the plant


def sheet_kind(name: str) -> tuple[str, str] | None:
    """Its kind, and the rest of its name, as in "changeovers filler"."""
    words = re.split(r"[\s_:.-]+", split(name).text.strip())
    for count in range(min(len(words), 3), 0, -1):
        for kind, known in RULE_SHEETS.items():
            if squeezed("".join(words[:count])) in known.split():
                return kind, " ".join(words[count:])
    return None


def columns_of(row: Row, known: Mapping[str, str] = RULE_COLUMNS) -> dict[str, int]:
    found: dict[str, int] = {}
    for column in row.filled():
        word = squeezed(split(row.cells[column]).text)
        for name in (name for name, words in known.items() if word in words.split()):
            found.setdefault(name, column)
    return found


def header_with(
    grid: Grid, needed: Sequence[str], known: Mapping[str, str] = RULE_COLUMNS
) -> tuple[Row, dict[str, int], list[Row]] | None:
    """The header, its columns, and the rows under it."""
    for index, row in enumerate(grid.rows[:HEADER_DEPTH]):
        if (columns := columns_of(row, known)).keys() >= {*needed}:
            return row, columns, grid.rows[index + 1 :]
    return None


def called(facts: Facts, name: str, stages: Sequence[str] = (), machines_only: bool = False) -> list[Owner]:
    """The stage of that name, or else the machines."""
    among = [(stage, "") for stage in facts.stages if not machines_only]
    among += [(stage, machine) for stage in stages or facts.stages for machine in facts.stages[stage]]
    for same in str, keyword:
        if found := [owner for owner in among if same(owner[1] or owner[0]) == same(name)]:
            return [owner for owner in found if not owner[1]] or found
    return []


def owners_of(facts: Facts, grid: Grid, row: Row, columns: dict[str, int], above: list[Owner]) -> list[Owner]:
    """Whom a row is about. With neither name given, that is `above`."""
    owners = above
    for kind in "stage", "machine":
        if (cell := row.at(columns.get(kind))) is None:
            continue
        name = cells.name(cell, place := grid.place(row, columns[kind], kind))
        within = [stage for stage, _ in owners if stage] if owners is not above else []
        found = called(facts, name, within, kind == "machine") or ([] if within else called(facts, name))
        if not found and squeezed(name) not in EVERYWHERE:
            known: Any = (
                facts.stages
                if kind == "stage"
                else (m for s in within or facts.stages for m in facts.stages[s])
            )
            raise InputError(f"{place}: there is no {kind} {quote(name)} among {some(known)}")
        owners = found or [(stage, "") for stage in within or [""]]
    return owners

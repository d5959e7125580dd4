"""What the sheets of changeovers, downtime, shifts and speeds have in common."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ...errors import InputError, quote
from ...files.headings import (
    CALENDAR_SHEETS,
    EVERYWHERE,
    LIMIT_SHEETS,
    RULE_COLUMNS,
    RULE_SHEETS,
    WORK_CENTRE,
    split,
    squeezed,
)
from ...files.text import folded
from ..formats.grid import HEADER_DEPTH, Cell, Grid, Row
from ..notes import note
from ..reading_log import Guard
from ..spelling import matching, no_such, suggestion
from . import cells
from .columns import CellParser, HeadedTable
from .days_and_hours import is_time_of_day
from .instance_builder import InstanceBuilder
from .quantities import is_date
from .remarks import could_change_a_rule
from .stated_rules import PLANT, Owner, name_of

_NAMING = "stage", "machine", "speed", "job", "resource", "team", "family"  # the columns that hold no numbers


def sheet_kind(name: str) -> tuple[str, str] | None:
    """The kind of rule that a sheet's name stands for, and the rest of the name, as in "changeovers filler"."""
    for kind, known in LIMIT_SHEETS.items():
        if squeezed(split(name).text) in known.split():
            return kind, ""
    if squeezed(split(name).text) in CALENDAR_SHEETS.split():
        return "shifts", ""
    words = re.split(r"[\s_:.-]+", split(name).text.strip())
    for count in range(min(len(words), 3), 0, -1):
        for kind, known in RULE_SHEETS.items():
            if squeezed("".join(words[:count])) in known.split():
                return kind, " ".join(words[count:])
    return None


def rule_kind(name: str) -> str | None:
    """Like `sheet_kind`, without the rest of the name."""
    kind_and_title = sheet_kind(name)
    return kind_and_title[0] if kind_and_title else None


def columns_of(row: Row, known: Mapping[str, str] = RULE_COLUMNS) -> dict[str, int]:
    """The first column of each field whose synonyms, in `known`, a heading matches.

    If one column names a work centre and another a machine, the work centre is the stage.
    """
    columns: dict[str, int] = {}
    for column in row.filled():
        word = squeezed(split(row.cells[column]).text)
        for name in (name for name, words in known.items() if word in words.split()):
            columns.setdefault(name, column)
    if "machine" in columns and "stage" in known and "stage" not in columns:
        words = known["machine"].split()
        naming = [column for column in row.filled() if squeezed(split(row.cells[column]).text) in words]
        centres = [column for column in naming if _is_a_work_centre(row.cells[column])]
        machines = [column for column in naming if column not in centres]
        if centres and machines:
            columns |= {"stage": centres[0], "machine": machines[0]}
    return columns


def _is_a_work_centre(heading: Cell) -> bool:
    return squeezed(split(heading).text) in WORK_CENTRE.split()


def header_with(grid: Grid, needed: Sequence[str], known: Mapping[str, str] = RULE_COLUMNS) -> Row | None:
    """The first of the top rows that has a heading for each of the `needed` fields."""
    return next((row for row in grid.rows[:HEADER_DEPTH] if columns_of(row, known).keys() >= {*needed}), None)


def rule_guard(builder: InstanceBuilder) -> Guard:
    """The test of whether an unused column on a sheet of rules could change them."""
    families = (entry.value for key, entry in builder.stated.items() if key[0] == "family")
    names = {folded(name) for name in (*builder.owner_names(), *families)}
    # A crew may be called A or 1 as well as a machine.
    return partial(could_change_a_rule, names={name for name in names if len(name) > 1})


def dismiss_without_header(grid: Grid, needed: str) -> None:
    """Leaves out a sheet that lacks the `needed` columns.

    One with hours or dates is refused instead, since it states some rule.
    """
    for row in grid.rows[:HEADER_DEPTH]:
        if any(is_time_of_day(cell) or is_date(cell) for cell in row.cells):
            grid.usage.dismissed_whole = True
            raise InputError(
                f"{grid.place(row)}: it has hours or dates, but the sheet lacks the columns {needed}; "
                "to ignore the sheet, start its name with #"
            )
    grid.dismiss(f"it lacks the columns {needed}")


def owners_named(
    builder: InstanceBuilder, name: str, stages: Sequence[str] = (), machines_only: bool = False
) -> list[Owner]:
    """The stage of that name, with its further visits, or else the machines of that name.

    If `stages` are given, only their machines count.
    """
    all_stages = [] if machines_only else list(builder.stages)
    machines = [(stage, machine) for stage in stages or builder.stages for machine in builder.stages[stage]]
    names = matching(name, {*all_stages, *(machine for _, machine in machines)})
    with_further_visits = [(stage, "") for stage in all_stages if builder.revisits.get(stage, stage) in names]
    named_machines = [(stage, machine) for stage, machine in machines if machine in names]
    one_further_visit = [(stage, "") for stage in all_stages if stage in names]  # as in "oven (2)"
    return with_further_visits or named_machines or one_further_visit


def owners_by_title(builder: InstanceBuilder, grid: Grid, title: str) -> list[Owner]:
    """Whom a sheet is about, by the rest of its name."""
    if not (owners := owners_named(builder, title)) and title:
        note(
            f"{grid.place(None)}: {quote(title)}{suggestion(title, builder.owner_names())} is no stage or "
            "machine, so the sheet is not limited to one"
        )
    return owners or [PLANT]


def owners_of(
    builder: InstanceBuilder, grid: Grid, row: Row, columns: dict[str, int], above: list[Owner]
) -> list[Owner]:
    """The owners that a row's stage and machine name. With neither given, they are those of the row `above`."""
    owners = above
    for kind in "stage", "machine":
        if (cell := grid.take(row, columns.get(kind))) is None:
            continue
        name = cells.name(cell, place := grid.place(row, columns[kind], kind))
        # A machine is looked for within the stages that this row has named, if it has named any.
        within = [] if owners is above else [stage for stage, _ in owners if stage]
        # In an export a work centre is a stage, even if one of its machines has the same name.
        heading = grid.usage.header and grid.usage.header.at(columns[kind])
        names_machines = kind == "machine" and not (builder.products and _is_a_work_centre(heading))
        owners = owners_named(builder, name, within, names_machines)
        if not owners and not within:
            owners = owners_named(builder, name)
        if owners:
            builder.respellings.tell(name, name_of(owners[0]), place)
        elif squeezed(name) in EVERYWHERE:
            owners = [(stage, "") for stage in within] or [PLANT]
        else:
            machines = [machine for stage in within or builder.stages for machine in builder.stages[stage]]
            raise no_such(kind, name, machines if names_machines else [*builder.stages], place)
    return owners


class RuleTable(HeadedTable):
    """A sheet of rules that has a header, and under it a rule in each row."""

    def __init__(
        self, grid: Grid, header: Row, columns: dict[str, int], title: str, builder: InstanceBuilder
    ) -> None:
        self.grid, self.header, self.columns, self.builder = grid, header, columns, builder
        self.usual_owners = owners_by_title(builder, grid, title)
        self._rows = grid.rows_below(header)
        numeric = [column for name, column in columns.items() if name not in _NAMING]
        self.sample = [row.at(column) for row in self._rows for column in numeric]
        self.values = CellParser(grid, self.sample, builder.options)
        grid.set_header(header, columns.values())

    def rows(self) -> Iterator[Row]:
        """The rows that may state a rule. Remarks are passed over, and the reading log reports them."""
        for row in self._rows:
            given = {row.at(column) for column in self.columns.values()} - {None}
            if given and not (len(given) == 1 and self._is_a_sentence(*given)):
                yield row

    def _is_a_sentence(self, cell: Cell) -> bool:
        if not isinstance(cell, str):
            return False
        has_many_words = len(re.findall(r"[^\W\d_]{2,}", cell)) > 3
        return has_many_words and not owners_named(self.builder, cell)

    def owners(self, row: Row, above: list[Owner] | None = None) -> list[Owner]:
        return owners_of(self.builder, self.grid, row, self.columns, above or self.usual_owners)

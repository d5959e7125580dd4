"""The sheet of setters: the people who do the set-ups, so that no machine need name them."""

import re
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import (
    EVERYWHERE,
    RESOURCE_COLUMNS,
    RULE_COLUMNS,
    SETTERS,
    SETTING_WORDS,
    split,
    squeezed,
)
from ...model.values.numbers import Number, as_fraction, plainest
from ..formats.grid import HEADER_DEPTH, NO_HEADER, Grid, Row
from ..notes import leave_out, note, quoted_names
from ..spelling import known_spelling, matching, no_such
from . import cells
from .columns import CellParser
from .instance_builder import InstanceBuilder
from .rule_sheets import columns_of, header_with, owners_named, rule_guard
from .shift_sheet import add_shifts
from .stated_rules import PLANT, Owner, name_of, resource_owner
from .stated_values import Stated

_USUAL_NAME = "setters"
COUNT_WORDS = " ".join(
    f"{prefix}{word}" for word in SETTERS.split() for prefix in ("", "numberof", "noof", "anzahl")
)
_COLUMNS = {
    "count": f"{COUNT_WORDS} {RESOURCE_COLUMNS['capacity']} {RESOURCE_COLUMNS['amount']} howmany value wert",
    "name": f"{RESOURCE_COLUMNS['resource']} name names person employee mitarbeiter",
    "where": f"{RULE_COLUMNS['stage']} {RULE_COLUMNS['machine']} stages machines where for appliesto usedfor",
    "team": "team shift schicht",
    **{name: RULE_COLUMNS[name] for name in ("day", "from", "to")},
}
_ALL_SETUPS = (
    *EVERYWHERE,
    "setup",
    "setups",
    "allsetups",
    "changeovers",
    "allworkcentres",
    "allworkcenters",
    "rüsten",
)
_IN_WORDS = "none one two three four five six seven eight nine ten keine ein eins zwei drei vier fünf sechs"
_NUMBER = re.compile(r"(\d{1,6}(?:[.,]\d{1,6})?)(?:\s+[^\W\d].*)?")  # as in "2" or "2 setters"


class _Share(NamedTuple):
    """What one row adds to a crew."""

    crew: str
    people: Number
    team: str | None


def is_called_setters(name: str) -> bool:
    return squeezed(split(name).text) in COUNT_WORDS.split()


def is_of_setters(grid: Grid) -> bool:
    """Whether a sheet of crews says of each, in a column such as "used for", that it does the set-ups."""
    header = header_with(grid, ["where"], _COLUMNS)
    if header is None:
        return False
    column = columns_of(header, _COLUMNS)["where"]
    uses = {squeezed(str(row.at(column))) for row in grid.rows_below(header)}
    return bool(uses) and uses <= {*_ALL_SETUPS} - {*EVERYWHERE}


def add_setters(grid: Grid, builder: InstanceBuilder) -> None:
    """Reads a number of setters, or a row for each person or crew.

    A row may name its shift and its work centres.
    """
    header = _header(grid)
    columns = _columns(grid, header)
    rows = [row for row in grid.rows_below(header) if _is_an_entry(row, columns)]
    has_shifts = columns.keys() >= {"from", "to"}
    if not rows:
        grid.dismiss("it does not say how many setters there are, so any number of set-ups may run at once")
        return
    values = CellParser(grid, [row.at(columns.get("count")) for row in rows], builder.options)
    crews: dict[tuple[Owner, ...], list[Row]] = {}
    # Without names or hours, two equal rows may be two people.
    distinct_rows = grid.without_repeats(rows) if "name" in columns or has_shifts else rows
    for row in distinct_rows:
        crews.setdefault(_served(grid, row, columns.get("where"), builder), []).append(row)
    shares: dict[int, _Share] = {}  # by the row's number
    for served, crew_rows in crews.items():
        name = _name_of_crew(grid, crew_rows, columns, served if len(crews) > 1 else (), builder)
        builder.add_resource(name, place := grid.place(crew_rows[0]))
        builder.setters[name] = list(served)
        for row in crew_rows:
            label = grid.take(row, columns.get("team")) or grid.take(row, columns.get("name"))
            team = None if label is None or is_called_setters(str(label)) else cells.shown(label)
            shares[row.number] = _Share(name, _count(grid, row, columns.get("count"), values), team)
            grid.take(row, columns.get("name"))
        if not has_shifts:
            if len(crew_rows) > 1 and "team" in columns:
                raise InputError(f"{place}: give each shift its hours, in the columns days, from and to")
            total = plainest(sum(as_fraction(shares[row.number].people) for row in crew_rows))
            builder.state("capacity", (name,), total, place)
    if has_shifts:
        _add_their_shifts(grid, shares, builder)
    else:
        builder.log.open(grid, rule_guard(builder))
    grid.set_header(header, columns.values())


def state_number_of_setters(number: Number, place: str, builder: InstanceBuilder) -> None:
    builder.add_resource(_USUAL_NAME, place)
    builder.setters.setdefault(_USUAL_NAME, [PLANT])
    builder.state("capacity", (_USUAL_NAME,), number, place)


def _header(grid: Grid) -> Row:
    """The sheet's header, or an empty row if it has none, as a sheet with one number may."""
    for row in grid.rows[:HEADER_DEPTH]:
        if _has_a_number(row):
            break
        below = next((other for other in grid.rows if other.number > row.number), None)
        is_above_a_header = below and not _has_a_number(below) and columns_of(below, _COLUMNS)
        is_a_title = len(row.filled()) == 1 and is_above_a_header
        has_headings = columns_of(row, _COLUMNS) or squeezed(str(row.first_value())) in SETTING_WORDS
        if has_headings and not is_a_title:
            return row
    return NO_HEADER


def _has_a_number(row: Row) -> bool:
    return any(_NUMBER.fullmatch(cells.shown(cell)) for cell in row.values())


def _columns(grid: Grid, header: Row) -> dict[str, int]:
    """The column of each field. The cells count too, since "Setters" may head their number or their names."""
    rows = grid.rows_below(header)
    columns = {name: n for name, n in columns_of(header, _COLUMNS).items() if name not in ("count", "where")}
    for column in sorted({column for row in rows for column in row.filled()}):
        heading, given = header.at(column), [row.cells[column] for row in rows if row.at(column) is not None]
        fields = columns_of(Row(0, [heading]), _COLUMNS).keys()
        # A number in words must be refused, and not be taken for the name of one person.
        are_numbers = any(
            _NUMBER.fullmatch(text) or squeezed(text) in _IN_WORDS.split() for text in map(cells.shown, given)
        )
        if are_numbers and ("count" in fields or not header.filled()):
            columns.setdefault("count", column)
        elif is_called_setters(str(heading)) or any(is_called_setters(str(cell)) for cell in given):
            columns.setdefault("name", column)
        elif "count" in fields:
            columns.setdefault("count", column)
        elif "where" in fields and column not in columns.values():
            columns.setdefault("where", column)
    if not header.filled() and "count" not in columns:
        raise InputError(
            f"{grid.place(grid.rows[0])}: expected the heading 'Setters' over their number, such as 2, or over "
            "their names"
        )
    return columns


def _is_an_entry(row: Row, columns: dict[str, int]) -> bool:
    """Whether a row is about setters, as opposed to a title or a remark."""
    name, count = row.at(columns.get("name")), row.at(columns.get("count"))
    if count is not None:
        return bool(_NUMBER.fullmatch(cells.shown(count))) or len(str(count).split()) <= 3
    has_more = any(row.at(columns.get(field)) is not None for field in ("where", "from", "day"))
    return has_more or (name is not None and "count" not in columns and len(str(name).split()) <= 3)


def _count(grid: Grid, row: Row, column: int | None, values: CellParser) -> Number:
    """The number of setters in a row. Without a column for it, each row is one person."""
    if column is None:
        return 1
    cell, place = grid.take(row, column), grid.place(row, column)
    if cell is None:
        raise InputError(f"{place}: the number of setters is missing")
    with_words = _NUMBER.fullmatch(cell) if isinstance(cell, str) else None
    return values.number(with_words[1] if with_words else cell, place)


def _served(grid: Grid, row: Row, column: int | None, builder: InstanceBuilder) -> tuple[Owner, ...]:
    """The stages and machines whose set-ups a row's setters do."""
    cell, place = grid.take(row, column), grid.place(row, column)
    if cell is None:
        return (PLANT,)
    is_one_name = bool(owners_named(builder, cells.shown(cell)))
    if not is_one_name and squeezed(cells.shown(cell)) in _ALL_SETUPS:
        return (PLANT,)
    text = cells.name(cell, place)
    names = [text] if is_one_name else re.split(r"\s*[,;|+&]\s*|\s+(?:and|und)\s+", text)
    owners: list[Owner] = []
    for name in names:
        if not owners_named(builder, name):
            raise no_such("work centre or machine", name, builder.owner_names(), place)
        owners += owners_named(builder, name)
    return tuple(sorted(set(owners)))


def _name_of_crew(
    grid: Grid, rows: list[Row], columns: dict[str, int], served: tuple[Owner, ...], builder: InstanceBuilder
) -> str:
    """Rows that count people may name their crew. Several crews are told apart by what they serve."""
    names = {row.at(columns.get("name")) for row in rows}
    given = names.pop() if len(names) == 1 and "count" in columns else None
    if given is not None and not re.match("number|no|anzahl", squeezed(str(given))):
        name = cells.name(given, grid.place(rows[0], columns["name"]))
    else:
        name = _USUAL_NAME
    if served and served != (PLANT,) and (name == _USUAL_NAME or matching(name, builder.setters)):
        name += " " + "+".join(map(name_of, served))
    return known_spelling(name, builder.resources)


def _add_their_shifts(grid: Grid, shares: dict[int, _Share], builder: InstanceBuilder) -> None:
    """Reads the sheet as the shifts of its first crew, and then gives each row to the crew of its share."""
    first_crew, earlier_count = next(iter(shares.values())).crew, len(builder.shifts)
    add_shifts(grid, first_crew, builder)
    for index, shift in enumerate(builder.shifts[earlier_count:], earlier_count):
        crew, people, team = shares.get(shift.number, _Share(shift.owner[1], 1, None))
        builder.shifts[index] = shift._replace(owner=resource_owner(crew), amount=people, team=team)


def assign_setters(builder: InstanceBuilder) -> None:
    """Makes each machine that has set-ups need one setter of its crew.

    A resource with a name such as "setters" counts as such a crew, even without a sheet of setters.
    """
    named_by_machines, crews = builder.needed_resources(), dict(builder.setters)
    for name in builder.resources:
        if not builder.written_by_us and is_called_setters(name) and name not in named_by_machines:
            crews.setdefault(name, [PLANT])
    with_setups = {key[1:3] for key in builder.stated_for("setup_time", "family_setup_time")}
    with_work = set[str]()
    for stage, machines in builder.stages.items():
        for machine in machines:
            scopes = [(stage, machine), (stage, ""), PLANT]
            crew = _crew_for(scopes, crews, builder)
            if crew and with_setups.intersection(scopes):
                first_visit = builder.revisits.get(stage, stage)
                other_needs = builder.stated.get(("setup_resources", first_visit, machine))
                needs = {crew: 1} | (other_needs.value if other_needs else {})
                builder.stated["setup_resources", stage, machine] = Stated(needs, builder.resources[crew])
                with_work.add(crew)
    for name in crews:
        if name not in with_work and name not in named_by_machines:
            leave_out(f"the {quote(name)} of {builder.resources.pop(name)}", "their machines have no set-ups")
        elif name not in builder.setters:
            note(f"{builder.resources[name]}: no machine names {quote(name)}, so each set-up takes one of them")


def _crew_for(scopes: list[Owner], crews: dict[str, list[Owner]], builder: InstanceBuilder) -> str | None:
    """The crew of the first scope that has one. The `scopes` are a machine, its stage and the plant."""
    for scope in scopes:
        serving = [crew for crew, served in crews.items() if scope in served]
        if len(serving) > 1:
            raise InputError(
                f"{builder.resources[serving[1]]}: both {quoted_names(serving[:2])} would set up "
                f"{quote(name_of(scopes[0]))}; give each work centre one crew"
            )
        if serving:
            return serving[0]
    return None

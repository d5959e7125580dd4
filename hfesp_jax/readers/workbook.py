"""Reads an instance from a workbook or from a single grid.

The jobs and their times come first, from a table, a matrix or an ERP export. The sheets of rules follow, since
they name the stages and machines, and then the prices. All are stated to one `InstanceBuilder`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..errors import InputError, quote
from ..files.errors import InputErrors
from ..model.instance.instance import Instance
from .erp.export import read_export
from .erp.job_times import note_pauses
from .erp.tables import (
    ExportSheets,
    advice_for_half_an_export,
    find_export,
    why_not_read_as_orders,
)
from .formats.books import Book
from .formats.grid import HEADER_DEPTH, Grid
from .grid_connection import with_connection
from .notes import leave_out, note
from .options import TableOptions
from .prices.price_table import require_price_rows_within_limit
from .prices.tariffs import Prices, read_prices, with_prices
from .sheet_choice import (
    leave_out_spare_sheets,
    sheet_named,
    sheet_of_times,
    sheets_of_rules,
    side_sheet,
    spare_sheets,
)
from .sheets import side_sheets
from .sheets.assembly import assembled
from .sheets.changeovers import add_changeovers
from .sheets.details import add_details
from .sheets.downtime_sheet import add_downtime
from .sheets.families import Families
from .sheets.family_setups import add_family_setups
from .sheets.instance_builder import InstanceBuilder
from .sheets.matrix import read_matrix
from .sheets.name_lists import resolve_names
from .sheets.pins import add_pins, resolve_pins
from .sheets.power_grid_sheet import add_grid, split_off_demand_charge
from .sheets.resource_sheet import add_resources
from .sheets.rule_sheets import rule_kind, sheet_kind
from .sheets.setters import add_setters, assign_setters, is_of_setters
from .sheets.shift_sheet import add_shifts
from .sheets.side_sheets import SideSheets
from .sheets.speed_sheet import add_speeds
from .sheets.table import is_table, read_table
from .sheets.text_tables import require_no_surplus_in_table

_RULE_READERS: dict[str, Callable[[Grid, str, InstanceBuilder], None]] = {
    "downtime": add_downtime,
    "shifts": add_shifts,
    "speeds": add_speeds,
    "family setups": add_family_setups,
    "job details": add_details,
    "resource shifts": add_shifts,
    "absences": add_downtime,
    "pins": add_pins,
    "grid": add_grid,
}


class _RuleSheet(NamedTuple):
    grid: Grid
    kind: str  # such as "changeovers"
    title: str  # the rest of the sheet's name, which may be a stage's or a machine's


def read_book(book: Book, given: Mapping[str, str | None], options: TableOptions) -> Instance:
    """Tells what each sheet holds from its name and top rows, and reads the instance.

    `given` has the user's names for the sheets "times", "machines" and "stages".
    """
    tops = {name: book.top(name, HEADER_DEPTH) for name in book.names}
    chosen = {kind: sheet_named(name, book.names) for kind, name in given.items() if name}
    rule_sheets = sheets_of_rules(tops, chosen, options)
    for name in rule_sheets:
        if rule_kind(name) == "tariff":
            require_price_rows_within_limit(book.row_count(name))
    other_tops = {name: top for name, top in tops.items() if name not in rule_sheets}

    if export := find_export(other_tops, chosen, book.named_files(), options):
        _leave_out_sheets_beside(export, other_tops, chosen.get("times"), options)
        rules = [book.grid(name) for name in rule_sheets]
        return _read_instance(partial(read_export, book, export), rules, options)

    times, sides = _times_and_side_sheets(book, other_tops, chosen, options)
    return read_grid(times, options, sides, [book.grid(name) for name in rule_sheets])


def _leave_out_sheets_beside(
    export: ExportSheets, tops: Mapping[str, Grid], picked: str | None, options: TableOptions
) -> None:
    """Notes the sheets that are no part of an export. One that looks like orders gets a note of its own."""
    accounted_for = export.names()
    for name in spare_sheets(tops, accounted_for):
        if why := why_not_read_as_orders(tops[name], export, picked, options):
            leave_out(f"the sheet {quote(name)}", why)
            accounted_for.append(name)
    leave_out_spare_sheets(tops, accounted_for, "they hold no orders, routings, machines or rules that we know")


def _times_and_side_sheets(
    book: Book, tops: Mapping[str, Grid], chosen_by_user: Mapping[str, str], options: TableOptions
) -> tuple[Grid, SideSheets]:
    """Chooses and opens the sheet of times, and those of machines, stages and jobs if there are any."""
    chosen = dict(chosen_by_user)
    if "times" not in chosen:
        chosen["times"] = sheet_of_times(tops, chosen, options)
    for kind in SideSheets._fields:
        if kind not in chosen and (name := side_sheet(kind, tops, chosen, options)) is not None:
            chosen[kind] = name
    leave_out_spare_sheets(tops, chosen.values(), f"the times are those of {quote(chosen['times'])}")

    times_name = chosen.pop("times")
    if len(tops) > 1 and "machines" not in chosen and not is_table(tops[times_name], options):
        note(
            "no sheet of machines; name one with --machines-sheet, or the powers are those of the matrix, "
            "if any"
        )
    tables = {kind: side_sheets.side_table(kind, book.grid(name), options) for kind, name in chosen.items()}
    times = book.grid(times_name)
    if times.delimiter and is_table(times, options):
        require_no_surplus_in_table(times, times.delimiter, options)
    return times, SideSheets(**tables)


def read_grid(
    grid: Grid, options: TableOptions, sides: SideSheets | None = None, rules: Sequence[Grid] = ()
) -> Instance:
    """Reads an instance from a table or matrix of times, and any further sheets.

    `rules` are sheets of the kinds that `sheet_kind` knows.
    """
    options.require_no_export()

    def read_jobs(builder: InstanceBuilder) -> None:
        try:
            _read_times(grid.with_units_in_header(), sides or SideSheets(), builder)
        except InputError as error:
            if isinstance(error, InputErrors) or not (advice := advice_for_half_an_export(grid, options)):
                raise
            raise InputError(f"{error}{advice}") from None

    return _read_instance(read_jobs, rules, options)


def _read_instance(
    read_jobs: Callable[[InstanceBuilder], None], rules: Sequence[Grid], options: TableOptions
) -> Instance:
    """Lets `read_jobs` state the jobs, stages and times. Then reads the rules, and builds the instance."""
    builder = InstanceBuilder(options)
    try:
        read_jobs(builder)
    except InputErrors:
        raise
    except InputError as error:  # the other sheets name stages and machines, so they cannot be judged now
        builder.log.add_error(str(error))
        builder.log.raise_errors()
    sheets = list(map(_as_rule_sheet, rules))
    _read_rules(sheets, builder)
    prices = _read_tariff(_grids_of("tariff", sheets), builder)
    builder.log.close()
    note_pauses(builder)
    instance, interval, offset = assembled(builder)
    if prices:
        instance = with_prices(instance, prices)
    return with_connection(instance, builder.max_power, builder.charge, interval, offset)


def _read_times(grid: Grid, sides: SideSheets, builder: InstanceBuilder) -> None:
    for sheet in grid, *(table.grid for table in sides if table):
        builder.log.open(sheet)
    if is_table(grid, builder.options):
        read_table(grid, builder, listed_stages=sides.stages is not None, jobs=sides.jobs)
        if sides.stages:
            side_sheets.add_stages(sides.stages, builder)
        if sides.machines:
            side_sheets.add_machines(sides.machines, builder)
    else:
        read_matrix(grid, sides, builder)
    if sides.jobs:
        side_sheets.add_jobs(sides.jobs, builder)


def _as_rule_sheet(grid: Grid) -> _RuleSheet:
    kind, title = sheet_kind(grid.sheet or "") or ("", "")
    if kind == "resources" and is_of_setters(grid):
        kind = "setters"
    return _RuleSheet(grid, kind, title)


def _grids_of(kind: str, sheets: Sequence[_RuleSheet]) -> list[Grid]:
    return [sheet.grid for sheet in sheets if sheet.kind == kind]


def _read_rules(sheets: Sequence[_RuleSheet], builder: InstanceBuilder) -> None:
    """Reads all sheets of rules but the tariff. The resources come first, since other sheets name them."""
    for kind, add in ("resources", add_resources), ("setters", add_setters):
        for grid in _grids_of(kind, sheets):
            with builder.log:
                add(grid, builder)
    resolve_names(builder)
    builder.resolve_doubtful_columns()
    readers = dict(_RULE_READERS)
    if changeovers := _grids_of("changeovers", sheets):
        readers["changeovers"] = partial(add_changeovers, families=Families(builder, changeovers))
    elif any(builder.products.values()):
        note(
            "the products' families change nothing, since a set-up follows each change of product; "
            "for other times within a family, add a sheet changeovers that names the families"
        )
    # What changeovers leave unsaid depends on the family set-ups, so those come first.
    for grid, kind, title in sorted(sheets, key=lambda sheet: sheet.kind != "family setups"):
        if kind in ("resource shifts", "absences") and not builder.resources:
            grid.dismiss("no sheet of resources lists the crews and tools")
        elif kind in readers:
            with builder.log:
                readers[kind](grid, title, builder)
    resolve_pins(builder)
    assign_setters(builder)


def _read_tariff(sheets: Sequence[Grid], builder: InstanceBuilder) -> Prices | None:
    """Reads the first sheet of prices, unless the user gives a file of prices. The others are left out."""
    options = builder.options
    used = sheets[0] if sheets and not options.tariff_given else None
    for sheet in sheets:
        if sheet is not used:
            leave_out(sheet.place(None), "there is another tariff")
    prices = None
    if used is not None:
        with builder.log:
            grid, builder.charge = split_off_demand_charge(used, options, builder.charge)
            prices = read_prices(grid, options, builder.start(), builder.log)
    return prices

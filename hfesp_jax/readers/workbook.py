"""Which sheets of a workbook hold the instance, and whether its times are a table or a matrix."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ..errors import InputError, quote
from ..files.errors import InputErrors
from ..files.headings import CALENDAR_SHEETS, LIMIT_SHEETS, RULE_SHEETS, SHEETS, split, squeezed
from ..model.instance.instance import Instance
from .erp.export import read_export
from .erp.job_times import note_pauses
from .erp.tables import advice_for_half_an_export, find_export, surely_holds_orders, why_not_read_as_orders
from .formats.books import Book
from .formats.grid import HEADER_DEPTH, Grid
from .grid_connection import with_connection
from .notes import leave_out, note, quoted_names
from .options import TableOptions
from .prices.price_table import require_price_rows_within_limit
from .prices.tariffs import read_prices, with_prices
from .sheets import side_sheets
from .sheets.calendar_table import resource_columns
from .sheets.changeovers import add_changeovers
from .sheets.columns import likely_meant
from .sheets.details import add_details
from .sheets.downtime_sheet import add_downtime
from .sheets.families import Families
from .sheets.family_setups import add_family_setups
from .sheets.instance_builder import InstanceBuilder
from .sheets.matrix import read_matrix
from .sheets.name_lists import resolve_names
from .sheets.pins import add_pins, header_of_pins, resolve_pins
from .sheets.power_grid_sheet import add_grid, names_a_setting, split_off_demand_charge
from .sheets.resource_sheet import add_resources, header_of_resources
from .sheets.rule_sheets import header_with, sheet_kind
from .sheets.setters import add_setters, assign_setters, is_of_setters
from .sheets.shift_sheet import add_shifts
from .sheets.side_sheets import COLUMNS, SideSheets
from .sheets.speed_sheet import add_speeds
from .sheets.table import REQUIRED, is_table, read_table
from .sheets.text_tables import require_no_surplus
from .spelling import suggestion, with_suggestions
from .unsupported_features import note_if_unsupported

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
    """Lets `read_jobs` state the jobs, stages and times, then reads the rules and prices, and builds the
    instance.
    """
    builder = InstanceBuilder(options)
    try:
        read_jobs(builder)
    except InputErrors:
        raise
    except InputError as error:  # the other sheets name stages and machines, so they cannot be judged now
        builder.log.add_error(str(error))
        builder.log.raise_errors()
    tariffs = _read_rules(rules, builder)
    for sheet in tariffs[0 if options.tariff_given else 1 :]:
        leave_out(sheet.place(None), "there is another tariff")
    prices = None
    if tariffs and not options.tariff_given:
        with builder.log:
            sheet, builder.charge = split_off_demand_charge(tariffs[0], options, builder.charge)
            prices = read_prices(sheet, options, builder.start(), builder.log)
    builder.log.close()
    note_pauses(builder)
    instance = with_prices(builder.instance(), prices) if prices else builder.instance()
    return with_connection(instance, builder.max_power, builder.charge, *builder.metering)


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


def _read_rules(sheets: Sequence[Grid], builder: InstanceBuilder) -> list[Grid]:
    """Reads the sheets of rules into the builder. Returns the sheets of prices, which are read separately."""
    kinds = [(sheet, *(sheet_kind(sheet.sheet or "") or ("", ""))) for sheet in sheets]
    kinds = [
        (sheet, "setters" if kind == "resources" and is_of_setters(sheet) else kind, title)
        for sheet, kind, title in kinds
    ]
    for wanted, add in ("resources", add_resources), ("setters", add_setters):
        for sheet in (sheet for sheet, kind, _ in kinds if kind == wanted):
            with builder.log:
                add(sheet, builder)
    resolve_names(builder)
    builder.resolve_doubtful_columns()
    readers = dict(_RULE_READERS)
    if changeovers := [sheet for sheet, kind, _ in kinds if kind == "changeovers"]:
        readers["changeovers"] = partial(add_changeovers, families=Families(builder, changeovers))
    elif any(builder.products.values()):
        note(
            "the products' families change nothing, since a set-up follows each change of product; "
            "for other times within a family, add a sheet changeovers that names the families"
        )
    # What changeovers leave unsaid depends on the family set-ups, so those come first.
    for sheet, kind, title in sorted(kinds, key=lambda entry: entry[1] != "family setups"):
        if kind in ("resource shifts", "absences") and not builder.resources:
            sheet.dismiss("no sheet of resources lists the crews and tools")
        elif kind in readers:
            with builder.log:
                readers[kind](sheet, title, builder)
    resolve_pins(builder)
    assign_setters(builder)
    return [sheet for sheet, kind, _ in kinds if kind == "tariff"]


def read_book(book: Book, given: Mapping[str, str | None], options: TableOptions) -> Instance:
    """Tells what each sheet holds from its name and top rows, and reads the instance.

    `given` has the user's names for the sheets "times", "machines" and "stages".
    """
    tops = {name: book.top(name, HEADER_DEPTH) for name in book.names}
    chosen = {kind: _find_sheet(book, name) for kind, name in given.items() if name}
    rule_sheets = [
        name
        for name, top in tops.items()
        if top.rows and _states_rules(name, top, options) and name not in chosen.values()
    ]
    has_other_sheets = any(top.rows for name, top in tops.items() if name not in rule_sheets)
    if "times" not in chosen and not has_other_sheets:  # the times must be somewhere, whatever the names say
        rule_sheets = []
    for name in rule_sheets:
        if (sheet_kind(name) or [""])[0] == "tariff":
            require_price_rows_within_limit(book.row_count(name))
    tops = {name: top for name, top in tops.items() if name not in rule_sheets}
    if export := find_export(tops, chosen, book.named_files(), options):
        accounted_for = export.names()
        for name in [name for name, top in tops.items() if top.rows and name not in accounted_for]:
            if why := why_not_read_as_orders(tops[name], export, chosen.get("times"), options):
                leave_out(f"the sheet {quote(name)}", why)
                accounted_for.append(name)
        _leave_out_sheets(tops, accounted_for, "they hold no orders, routings, machines or rules that we know")
        return _read_instance(partial(read_export, book, export), list(map(book.grid, rule_sheets)), options)
    main = chosen.pop("times", None) or _sheet_of_times(tops, set(chosen.values()), options)
    for kind, columns in COLUMNS.items():
        spare = [
            name for name, top in tops.items() if top.rows and name != main and name not in chosen.values()
        ]
        called = [name for name in spare if _is_called(name, kind)]
        fitting = [name for name in spare if _kind_of(tops[name], options) == kind]
        # A sheet of orders need not bear on us at all.
        found = [
            name for name in called if kind != "jobs" or tops[name].header_of(columns[1:], options)[1]
        ] or fitting
        if kind not in chosen and len(found) == 1:
            chosen[kind] = found[0]
        for other in spare if kind not in chosen and kind != "jobs" else ():
            if likely_meant(other, [kind]) or other in found:
                raise InputError(f"unknown sheet {quote(other)}; if it holds the {kind}, give --{kind}-sheet")
    _leave_out_sheets(tops, [main, *chosen.values()], f"the times are those of {quote(main)}")
    if len(tops) > 1 and "machines" not in chosen and not is_table(tops[main], options):
        note(
            "no sheet of machines; name one with --machines-sheet, or the powers are those of the matrix, "
            "if any"
        )
    sides = SideSheets(
        **{kind: side_sheets.side_table(kind, book.grid(name), options) for kind, name in chosen.items()}
    )
    times = book.grid(main)
    if times.delimiter and is_table(times, options):
        header, *rows = times.rows[times.header_of(REQUIRED, options)[0] :]
        require_no_surplus(times, header, rows, times.delimiter)
    return read_grid(times, options, sides, list(map(book.grid, rule_sheets)))


def _leave_out_sheets(tops: Mapping[str, Grid], used: Sequence[str], why: str) -> None:
    if unused := [name for name, top in tops.items() if top.rows and name not in used]:
        names = with_suggestions(unused, [*SHEETS, *RULE_SHEETS, *LIMIT_SHEETS], most=len(unused))
        leave_out(f"the sheets {names}" if len(unused) > 1 else f"the sheet {names}", why)
    for name in unused:
        for label in dict.fromkeys([name, *tops[name].rows[0].cells]):
            note_if_unsupported(label, tops[name].place(None))


def _states_rules(name: str, top: Grid, options: TableOptions) -> bool:
    """Whether a sheet holds rules.

    One called "grid" or "resources" may hold the times or the machines instead.
    """
    kind = (sheet_kind(name) or [None])[0]
    if kind == "pins":
        header = header_of_pins(top)
        return header is not None and not options.assign(header.cells, ["processing_time"])
    if kind not in (None, "job details") and surely_holds_orders(top, options):  # as in "rush, late shift.csv"
        return False
    if kind == "grid":
        return names_a_setting(top)
    if squeezed(split(name).text) in CALENDAR_SHEETS.split():
        return header_with(top, ("from", "to")) is not None
    if kind not in LIMIT_SHEETS or kind in ("setters", "job details"):
        return kind is not None
    if (header := header_of_resources(top)) and _is_called(name, "machines"):
        of_machines = options.assign(header.cells, COLUMNS["machines"][1:])
        return bool(resource_columns(header).keys() & {"capacity", "amount"}) and not of_machines
    return header is not None


def _find_sheet(book: Book, wanted: str) -> str:
    matches = [name for name in book.names if name == wanted] or [
        name for name in book.names if squeezed(name) == squeezed(wanted)
    ]
    if not matches:
        raise InputError(
            f"no sheet {quote(wanted)}{suggestion(wanted, book.names)} among {quoted_names(book.names)}"
        )
    return matches[0]


def _is_called(name: str, kind: str) -> bool:
    return squeezed(name) in SHEETS[kind].split()


def _kind_of(top: Grid, options: TableOptions) -> str | None:
    """Whether a sheet lists machines, stages or jobs, judged by its header.

    It must have the column that names them and one of their properties, and no column of another kind. Only a
    sheet of machines may name the stages too.
    """
    if not top.rows:
        return None
    for kind, (key, *others) in COLUMNS.items():
        properties = [
            name for name in others if name.endswith(("time", "power", "buffer", "date", "wait", "family"))
        ]
        header = top.rows[top.header_of(properties, options)[0]].cells
        named = options.assign(header, (*REQUIRED, *properties)).keys()
        if key in named and named & {*properties} and not named & {*REQUIRED} - {key, *others}:
            return kind
    return None


def _sheet_of_times(tops: Mapping[str, Grid], taken: set[str], options: TableOptions) -> str:
    sheets = [name for name, top in tops.items() if top.rows and name not in taken]
    found = [name for name in sheets if _is_called(name, "times") or is_table(tops[name], options)]
    if len(found) > 1:
        raise InputError(
            f"several of the sheets {quoted_names(tops)} could hold the instance; choose one with --sheet"
        )
    if not found and len(sheets) > 1:
        sheets = [name for name in sheets if not any(_is_called(name, kind) for kind in ("machines", "stages"))]
        sheets = [name for name in sheets if any(len(row.filled()) > 1 for row in tops[name].rows[1:])]
        sheets = [name for name in sheets if _kind_of(tops[name], options) not in ("machines", "stages")]
    if len(found or sheets) != 1:
        raise InputError(
            f"found the sheets {quoted_names(tops)}, but no table with the columns "
            f"{', '.join(REQUIRED)} and no sheet "
            "'times'. Name the job × machine times with --sheet, the stages with --machines-per-stage, and "
            "the powers with --machines-sheet and --column processing_power=HEADING --column idle_power=HEADING"
        )
    return (found or sheets)[0]

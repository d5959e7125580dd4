"""Which sheets of a workbook hold the instance, and whether its times are a table or a matrix."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ..errors import InputError, quote
from ..files.errors import InputErrors
from ..files.headings import CALENDAR_SHEETS, LIMIT_SHEETS, RULE_SHEETS, SHEETS, split, squeezed
from ..model.instance import Instance
from .connection import with_connection
from .erp.export import read_export
from .erp.job_times import note_pauses
from .erp.tables import advice_for_half_an_export, find_export
from .formats.books import Book
from .formats.grid import HEADER_DEPTH, Grid
from .notes import leave_out, note, some
from .options import TableOptions
from .prices.price_table import require_few_enough
from .prices.tariffs import read_prices, with_prices
from .sheets import side_sheets
from .sheets.calendar_table import resource_columns
from .sheets.changeovers import add_changeovers
from .sheets.columns import likely_meant
from .sheets.details import add_details
from .sheets.downtime_sheet import add_downtime
from .sheets.facts import Facts
from .sheets.families import Families
from .sheets.family_setups import add_family_setups
from .sheets.grid_sheet import add_grid, apart_from_charge, names_a_setting
from .sheets.matrix import read_matrix
from .sheets.name_lists import resolve_names
from .sheets.pins import add_pins, header_of_pins, resolve_pins
from .sheets.resource_sheet import add_resources, header_of_resources
from .sheets.rule_sheets import header_with, sheet_kind
from .sheets.setters import add_setters, assign_setters, is_of_setters
from .sheets.shift_sheet import add_shifts
from .sheets.side_sheets import COLUMNS, Sides
from .sheets.speed_sheet import add_speeds
from .sheets.table import REQUIRED, is_table, read_table
from .sheets.text_tables import require_no_surplus
from .spelling import suggestion, with_suggestions
from .unplanned import note_if_unplanned

_RULE_READERS: dict[str, Callable[[Grid, str, Facts], None]] = {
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
    grid: Grid, options: TableOptions, sides: Sides | None = None, rules: Sequence[Grid] = ()
) -> Instance:
    """`rules` are sheets of the kinds that `sheet_kind` knows."""
    options.require_no_export()

    def read_jobs(facts: Facts) -> None:
        try:
            _read_times(grid.with_units_in_header(), sides or Sides(), facts)
        except InputError as error:
            if isinstance(error, InputErrors) or not (advice := advice_for_half_an_export(grid, options)):
                raise
            raise InputError(f"{error}{advice}") from None

    return _read_instance(read_jobs, rules, options)


def _read_instance(
    read_jobs: Callable[[Facts], None], rules: Sequence[Grid], options: TableOptions
) -> Instance:
    facts = Facts(options)
    try:
        read_jobs(facts)
    except InputErrors:
        raise
    except InputError as error:  # the other sheets name stages and machines, so they cannot be judged now
        facts.ledger.add_error(str(error))
        facts.ledger.raise_errors()
    tariffs = _read_rules(rules, facts)
    for sheet in tariffs[0 if options.tariff_given else 1 :]:
        leave_out(sheet.place(None), "there is another tariff")
    prices = None
    if tariffs and not options.tariff_given:
        with facts.ledger:
            sheet, facts.charge = apart_from_charge(tariffs[0], options, facts.charge)
            prices = read_prices(sheet, options, facts.start(), facts.ledger)
    facts.ledger.close()
    note_pauses(facts)
    instance = with_prices(facts.instance(), prices) if prices else facts.instance()
    return with_connection(instance, facts.max_power, facts.charge, *facts.metering)


def _read_times(grid: Grid, sides: Sides, facts: Facts) -> None:
    for sheet in grid, *(table.grid for table in sides if table):
        facts.ledger.open(sheet)
    if is_table(grid, facts.options):
        read_table(grid, facts, listed_stages=sides.stages is not None)
        if sides.stages:
            side_sheets.add_stages(sides.stages, facts)
        if sides.machines:
            side_sheets.add_machines(sides.machines, facts)
    else:
        read_matrix(grid, sides, facts)
    if sides.jobs:
        side_sheets.add_jobs(sides.jobs, facts)


def _read_rules(sheets: Sequence[Grid], facts: Facts) -> list[Grid]:
    """Gives the sheets of prices, which state no facts and are read apart."""
    kinds = [(sheet, *(sheet_kind(sheet.sheet or "") or ("", ""))) for sheet in sheets]
    kinds = [
        (sheet, "setters" if kind == "resources" and is_of_setters(sheet) else kind, title)
        for sheet, kind, title in kinds
    ]
    for wanted, add in ("resources", add_resources), ("setters", add_setters):
        for sheet in (sheet for sheet, kind, _ in kinds if kind == wanted):
            with facts.ledger:
                add(sheet, facts)
    resolve_names(facts)
    facts.judge_columns()
    readers = dict(_RULE_READERS)
    if changeovers := [sheet for sheet, kind, _ in kinds if kind == "changeovers"]:
        readers["changeovers"] = partial(add_changeovers, families=Families(facts, changeovers))
    elif any(facts.products.values()):
        note(
            "the products' families change nothing, since a set-up follows each change of product; "
            "for other times within a family, add a sheet changeovers that names the families"
        )
    # What changeovers leave unsaid depends on the family set-ups, so those come first.
    for sheet, kind, title in sorted(kinds, key=lambda each: each[1] != "family setups"):
        if kind in ("resource shifts", "absences") and not facts.resources:
            sheet.dismiss("no sheet of resources lists the crews and tools")
        elif kind in readers:
            with facts.ledger:
                readers[kind](sheet, title, facts)
    resolve_pins(facts)
    assign_setters(facts)
    return [sheet for sheet, kind, _ in kinds if kind == "tariff"]


def read_book(book: Book, given: Mapping[str, str | None], options: TableOptions) -> Instance:
    """`given` has the user's names for the sheets of "times", "machines" and "stages"."""
    tops = {name: book.top(name, HEADER_DEPTH) for name in book.names}
    chosen = {kind: _find(book, name) for kind, name in given.items() if name}
    ruling = [
        name
        for name, top in tops.items()
        if top.rows and _states_rules(name, top, options) and name not in chosen.values()
    ]
    ruling *= "times" in chosen or any(top.rows for name, top in tops.items() if name not in ruling)
    for name in ruling:
        if (sheet_kind(name) or [""])[0] == "tariff":
            require_few_enough(book.row_count(name))
    tops = {name: top for name, top in tops.items() if name not in ruling}
    if export := find_export(tops, chosen, options):
        _leave_out_sheets(tops, export.names(), "they hold no orders, routings, machines or rules that we know")
        return _read_instance(partial(read_export, book, export), list(map(book.grid, ruling)), options)
    main = chosen.pop("times", None) or _main(tops, set(chosen.values()), options)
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
    sides = Sides(
        **{kind: side_sheets.side_table(kind, book.grid(name), options) for kind, name in chosen.items()}
    )
    times = book.grid(main)
    if times.delimiter and is_table(times, options):
        header, *rows = times.rows[times.header_of(REQUIRED, options)[0] :]
        require_no_surplus(times, header, rows, times.delimiter)
    return read_grid(times, options, sides, list(map(book.grid, ruling)))


def _leave_out_sheets(tops: Mapping[str, Grid], used: Sequence[str], why: str) -> None:
    if unused := [name for name, top in tops.items() if top.rows and name not in used]:
        names = with_suggestions(unused, [*SHEETS, *RULE_SHEETS, *LIMIT_SHEETS], most=len(unused))
        leave_out(f"the sheet{'s' * (len(unused) > 1)} {names}", why)
    for name in unused:
        for label in dict.fromkeys([name, *tops[name].rows[0].cells]):
            note_if_unplanned(label, tops[name].place(None))


def _states_rules(name: str, top: Grid, options: TableOptions) -> bool:
    """A sheet called such as "grid" or "resources" may hold the times or the machines instead."""
    kind = (sheet_kind(name) or [None])[0]
    if kind == "pins":
        header = header_of_pins(top)
        return header is not None and not options.assign(header.cells, ["processing_time"])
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


def _find(book: Book, wanted: str) -> str:
    matches = [name for name in book.names if name == wanted] or [
        name for name in book.names if squeezed(name) == squeezed(wanted)
    ]
    if not matches:
        raise InputError(f"no sheet {quote(wanted)}{suggestion(wanted, book.names)} among {some(book.names)}")
    return matches[0]


def _is_called(name: str, kind: str) -> bool:
    return squeezed(name) in SHEETS[kind].split()


def _kind_of(top: Grid, options: TableOptions) -> str | None:
    """By its header: a key and a fact of that kind, and no other key but the stage of a machine."""
    if not top.rows:
        return None
    for kind, (key, *others) in COLUMNS.items():
        facts = [
            name for name in others if name.endswith(("time", "power", "buffer", "date", "wait", "family"))
        ]
        header = top.rows[top.header_of(facts, options)[0]].cells
        named = options.assign(header, (*REQUIRED, *facts)).keys()
        if key in named and named & {*facts} and not named & {*REQUIRED} - {key, *others}:
            return kind
    return None


def _main(tops: Mapping[str, Grid], taken: set[str], options: TableOptions) -> str:
    sheets = [name for name, top in tops.items() if top.rows and name not in taken]
    found = [name for name in sheets if _is_called(name, "times") or is_table(tops[name], options)]
    if len(found) > 1:
        raise InputError(f"several of the sheets {some(tops)} could hold the instance; choose one with --sheet")
    if not found and len(sheets) > 1:
        sheets = [name for name in sheets if not any(_is_called(name, kind) for kind in ("machines", "stages"))]
        sheets = [name for name in sheets if any(len(row.filled()) > 1 for row in tops[name].rows[1:])]
        sheets = [name for name in sheets if _kind_of(tops[name], options) not in ("machines", "stages")]
    if len(found or sheets) != 1:
        raise InputError(
            f"found the sheets {some(tops)}, but no table with the columns {', '.join(REQUIRED)} and no sheet "
            "'times'. Name the job × machine times with --sheet, the stages with --machines-per-stage, and "
            "the powers with --machines-sheet and --column processing_power=HEADING --column idle_power=HEADING"
        )
    return (found or sheets)[0]

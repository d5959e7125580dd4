"""Which sheets of a book are an ERP system's export, and each as a table under that system's headings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError, quote
from ...files import erp_headings
from ...files.erp_headings import ALIASES, COLUMNS, is_called, is_called_rush_orders
from ...files.text import keyword
from ...files.totals import is_called_a_total
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note, quoted_names
from ..options import TableOptions
from ..sheets.columns import Table
from ..sheets.table import is_table
from ..sheets.text_tables import require_no_surplus

WORK_TIMES = "piece_time", "run_time", "rate", "load_time"
_NEEDED_OF_ORDERS = "job", "product", "quantity"
_AS_USERS_KNOW_THEM = {"job": "order", "stage": "work_centre"}


class ExportSheets(NamedTuple):
    """The names of an export's sheets. Only the orders may stand on several."""

    orders: list[str]
    routings: str
    machines: str | None
    work_centres: str | None
    products: str | None

    def names(self) -> list[str]:
        return [*self.orders, *filter(None, self[1:])]


def _options_for(kind: str, grid: Grid, options: TableOptions) -> TableOptions:
    """The options for one sheet. A heading that the user gives holds only for the sheets that have it."""
    present = {keyword(str(cell)[:200]) for row in grid.rows[:HEADER_DEPTH] for cell in row.cells if cell}
    given = {
        name: heading
        for name, heading in options.columns.items()
        if name in COLUMNS[kind] and (not heading or keyword(heading) in present)
    }
    return replace(options, columns=given, vocabulary=partial(erp_headings.meanings, kind))


def fields_in(kind: str, top: Grid, options: TableOptions) -> dict[str, int]:
    """The column of each field that the sheet would have, if it were of that kind."""
    options = _options_for(kind, top, options)
    return options.assign(top.header_row(COLUMNS[kind], options).cells, COLUMNS[kind])


class ExportTable(Table):
    """One sheet of an export. Its `kind`, such as "orders", decides which headings it knows."""

    def __init__(self, kind: str, grid: Grid, options: TableOptions) -> None:
        self.kind, grid = kind, grid.with_units_in_header()
        self.options = _options_for(kind, grid, options)
        super().__init__(grid, grid.header_of(COLUMNS[kind], self.options)[0], COLUMNS[kind], self.options)
        if grid.delimiter:
            require_no_surplus(grid, self.header, self.rows, grid.delimiter)

    def place(self, row: Row, name: str) -> str:
        return self.grid.place(row, self.columns.get(name), self.heading(name))

    def require_one_of(self, *names: str) -> None:
        if not self.columns.keys() & names:
            name = _AS_USERS_KNOW_THEM.get(names[0], names[0])
            raise InputError(
                f"{self.grid.place(self.header)}: no column for the {name.replace('_', ' ')} among "
                f"{quoted_names(filter(None, self.header.cells))}; name yours with --column {name}=HEADING"
            )

    def data_rows(self) -> Iterator[Row]:
        """The rows without totals, remarks, ruled lines, and the header that a printout has on each page."""
        naming = [self.columns[name] for name in ("job", "product", "stage", "machine") if name in self.columns]
        for row in self.rows:
            names = [str(row.at(column)) for column in naming if row.at(column) is not None]
            filled = set(row.values())
            is_a_sentence = len(filled) == 1 and len(str(*filled).split()) > 3
            if self.repeats_header(row):
                self.grid.dismiss("it repeats the header", row)
            elif all(isinstance(cell, str) and not cell.strip("-=") for cell in filled):
                self.grid.dismiss("it is only a ruled line", row)
            elif len(names) < min(2, len(naming)) and is_called_a_total(str(row.first_value())):
                self.grid.dismiss("it is a total", row)
            elif not is_a_sentence and self.has_a_field(row):
                yield row

    def _check_headings(
        self, unknown: list[int], claimed: object, absent: list[str], options: TableOptions
    ) -> None:
        """Orders and routings have many further columns, of which some look like a misspelling of ours."""
        if self.kind in ("orders", "routings"):
            self.grid.set_header(self.header, self.columns.values())
        else:
            super()._check_headings(unknown, (), [name for name in absent if name.endswith("power")], options)

    def _require_one_unknown_unit(self) -> None:
        """The routings' reader knows such units as min/pc, and judges them itself."""
        if self.kind != "routings":
            super()._require_one_unknown_unit()


def find_export(
    tops: Mapping[str, Grid], chosen: Mapping[str, str], files: Sequence[Sequence[str]], options: TableOptions
) -> ExportSheets | None:
    """The sheets of an export, or None unless there are orders and routings.

    `chosen` has the sheets that the user has named, and `files` the sheets of each file that was given by name.
    """
    tops = {name: top for name, top in tops.items() if top.rows}
    routings = [name for name, top in tops.items() if _holds_routings(top, options)]
    orders = [name for name, top in tops.items() if name not in routings and _holds_orders(top, options)]
    if not (routings and orders):
        # Sheets that are called so are meant so, and their reader will name the column that it misses.
        routings = routings or [name for name in tops if _is_meant_as_routings(name, tops[name], options)]
        orders = orders or [name for name in tops if is_called(name, "orders") and name not in routings]
        if not (routings and orders) or _is_by_job(tops[routings[0]], tops.values(), options):
            return None
    picked = chosen.get("times")
    if picked and picked not in (*orders, *routings):
        return None
    orders = _choose_orders({name: tops[name] for name in orders}, picked, files, options)
    routings = [picked] if picked in routings else _by_name(routings, "routings")
    spare = {name: top for name, top in tops.items() if name not in (*orders, *routings, *chosen.values())}
    kinds = {name: _kind_of(name, top, options) for name, top in spare.items()}
    if list(kinds.values()).count("work centres") > 1:  # then its reader will ask for the machines' names
        kinds |= {name: "machines" for name in spare if is_called(name, "machines")}

    def only(kind: str) -> str | None:
        return next(iter(_by_name([name for name in spare if kinds[name] == kind], kind)), None)

    machines, centres = chosen.get("machines") or only("machines"), chosen.get("stages") or only("work centres")
    return ExportSheets(orders, routings[0], machines, centres, only("products"))


def _choose_orders(
    tops: Mapping[str, Grid], picked: str | None, files: Sequence[Sequence[str]], options: TableOptions
) -> list[str]:
    """Chooses among the sheets that have the columns of orders. `picked` is the one that --sheet names.

    Each file that the user has named brings its own orders, and so do all other sheets together. A sheet of
    rush orders adds to these, and never takes their place.
    """
    # A list of products with their stock may have the columns "No.", "Item" and "Quantity" too.
    likely = [
        name
        for name, top in tops.items()
        if name == picked
        or surely_holds_orders(top, options)
        or not any(is_called(name, kind) for kind in ("products", "machines", "work centres"))
    ] or list(tops)
    chosen = {name for name in likely if is_called_rush_orders(name)}
    in_named_files = {name for sheets in files for name in sheets}
    for sheets in *files, [name for name in likely if name not in in_named_files]:
        candidates = [name for name in sheets if name in likely and name not in chosen]
        chosen.update([picked] if picked in candidates else _by_name(candidates, "orders", may_be_several=True))
    orders = [name for name in likely if name in chosen]
    for name in orders:
        is_expected = name == picked or is_called(name, "orders") or is_called_rush_orders(name)
        if len(orders) > 1 and not is_expected:
            note(f"{tops[name].place(None)} has the columns of orders, and is read as orders too")
    return orders


def why_not_read_as_orders(
    top: Grid, export: ExportSheets, picked: str | None, options: TableOptions
) -> str | None:
    """Why a sheet that looks like orders is not among an export's, or None if it does not look like them."""
    fields = fields_in("orders", top, options)
    missing = [_AS_USERS_KNOW_THEM.get(name, name) for name in _NEEDED_OF_ORDERS if name not in fields]
    if len(missing) > 1 or _holds_routings(top, options):
        return None
    if missing:
        return (
            f"if it holds orders, it lacks a column for the {missing[0]}; "
            f"name yours with --column {missing[0]}=HEADING"
        )
    if picked in export.orders:
        return (
            f"it has the columns of orders, but --sheet chooses {quote(picked)}; "
            "to plan these too, call the sheet 'rush'"
        )
    return (
        f"it has the columns of orders, but its name does not say so, and the orders are those of "
        f"{quoted_names(export.orders)}; to plan these too, call it 'orders (2)' or 'rush', "
        "or give it as a file of its own"
    )


def advice_for_half_an_export(grid: Grid, options: TableOptions) -> str:
    """Advice to append to the error of a table that looks like orders or routings on their own."""
    if grid.rows and _holds_routings(grid, options) and "job" not in fields_in("routings", grid, options):
        return "; if these are routings, give the orders too, as another sheet or file"
    if grid.rows and _holds_orders(grid, options) and not is_table(grid, options):
        return "; if these are orders, give the routings too, as another sheet or file"
    return ""


def _holds_routings(top: Grid, options: TableOptions) -> bool:
    fields = fields_in("routings", top, options).keys()
    # An order's own "run time" may be that of the whole order, as in any table of jobs.
    times = set(WORK_TIMES) - {"run_time"} if "job" in fields else set(WORK_TIMES)
    return bool(fields & {"product", "routing", "job"} and fields & {"stage", "machine"} and fields & times)


def _holds_orders(top: Grid, options: TableOptions) -> bool:
    fields = fields_in("orders", top, options).keys()
    return fields >= {*_NEEDED_OF_ORDERS}


def surely_holds_orders(top: Grid, options: TableOptions) -> bool:
    """Whether a sheet has the columns of orders, and a heading says "order" and not just "No." or "Name"."""
    # Routings know only the former kind of heading for an order.
    return _holds_orders(top, options) and "job" in fields_in("routings", top, options)


def _is_meant_as_routings(name: str, top: Grid, options: TableOptions) -> bool:
    fields = fields_in("routings", top, options).keys()
    return is_called(name, "routings") and bool(fields & {"stage", "piece_time", "load_time", "setup_time"})


def _is_by_job(times: Grid, tops: Iterable[Grid], options: TableOptions) -> bool:
    """Whether a table of times goes by the jobs themselves, so that a sheet of orders only adds to it."""
    fields = fields_in("routings", times, options).keys()
    with_products = any(fields_in("orders", top, options).keys() >= {"job", "product"} for top in tops)
    is_for_whole_jobs = is_table(times, options) and not fields & {"piece_time", "rate"}
    return is_for_whole_jobs and ("job" in fields or not with_products)


def _kind_of(name: str, top: Grid, options: TableOptions) -> str | None:
    """Whether a further sheet lists "products", "machines" or "work centres", by its name and its header."""
    of_machines = fields_in("machines", top, options)
    is_of_centres = is_called(name, "work centres")
    if is_called(name, "products"):
        return "products" if "product" in fields_in("products", top, options) else None
    if is_of_centres or is_called(name, "machines"):
        if "machine" in of_machines and not is_of_centres:
            return "machines"
        # Beside a work centre, "Name" is its description and "Machines" their number.
        of_centres = fields_in("work centres", top, options)
        header = top.header_row(COLUMNS["machines"], _options_for("machines", top, options))
        heading = keyword(str(header.at(of_machines.get("machine"))))
        names_machines = "stage" in of_machines and heading.startswith(("machine", "maschine"))
        return "machines" if names_machines and "machine_count" not in of_centres else "work centres"
    if of_machines.keys() >= {"machine", "stage"} and len(of_machines) > 2:
        return "machines"
    if "stage" in of_machines and len(fields_in("work centres", top, options)) > 1:
        return "work centres"
    return None


def _by_name(names: list[str], kind: str, may_be_several: bool = False) -> list[str]:
    """Chooses among the sheets that have the columns of a kind. Those that are called so come first."""
    called = [name for name in names if is_called(name, kind)]
    if len(called or names) > 1 and not (called and may_be_several):
        raise InputError(
            f"several of the sheets {quoted_names(called or names)} could hold the {kind}; "
            f"call only one of them {quote(kind)}"
        )
    return called or names


def require_given_headings(tables: list[ExportTable], options: TableOptions) -> None:
    """Refuses a heading that the user gives with --column, but that no sheet has."""
    for name, heading in options.columns.items():
        if heading and not any(table.options.columns.get(name) and name in table.columns for table in tables):
            called = next((alias for alias, field in ALIASES.items() if field == name), name)
            raise InputError(f"no column {quote(heading)} for {called} on the sheets that could have one")

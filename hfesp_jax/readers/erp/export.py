"""Orders and routings together: each order becomes a job, with the times of its product's routing."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from fractions import Fraction
from functools import partial

from ...errors import InputError, quote
from ...model.values.clock import Clock
from ..formats.books import Book
from ..notes import leave_out, note, quoted_names
from ..sheets import cells
from ..sheets.columns import CellParser
from ..sheets.instance_builder import InstanceBuilder
from ..sheets.quantities import DateReader
from ..sheets.stage_order import RouteConflictError, by_routes
from ..spelling import suggestion, with_suggestions
from .job_times import state_times
from .orders import Order, open_orders, state_orders
from .priorities import state_weights
from .routings import Routings, Step, operation_number
from .tables import ExportSheets, ExportTable, require_given_headings
from .work_centres import WorkCentres

_NAMES = "job", "product", "routing", "stage", "machine", "sequence", "status", "after", "family"


def read_export(book: Book, sheets: ExportSheets, builder: InstanceBuilder) -> None:
    """States the stages, machines, jobs and times that follow from an export's sheets."""
    if builder.options.per_stage is not None:
        raise InputError("routings name their work centres, so --machines-per-stage does not apply")
    tables: list[ExportTable] = []

    def table(kind: str, name: str) -> ExportTable:
        tables.append(ExportTable(kind, book.grid(name), builder.options))
        builder.log.open(tables[-1].grid)
        return tables[-1]

    of_orders, of_routings = (
        [table("orders", name) for name in sheets.orders],
        table("routings", sheets.routings),
    )
    machines = table("machines", sheets.machines) if sheets.machines else None
    centres = table("work centres", sheets.work_centres) if sheets.work_centres else None
    products = table("products", sheets.products) if sheets.products else None
    require_given_headings(tables, builder.options)
    _share_number_formats(tables, builder)

    work_centres = WorkCentres(machines, centres, builder)
    builder.log.raise_errors()  # a machine that is missing would be blamed on every routing
    key = _key_of(of_routings, of_orders, products)
    routings = Routings(of_routings, key, work_centres, builder)
    orders, routing_of = _with_routings(open_orders(of_orders, builder), routings, products, builder)
    routes = _routes(orders, routing_of, routings, builder)
    builder.log.raise_errors()
    orders = [order for order in orders if order.name in routes]
    if not orders:
        raise InputError(f"{of_orders[0].grid.place(None)}: no order has anything left to make")

    _order_stages(routings, routing_of, routes, builder)
    state_orders(orders, builder)
    with builder.log:
        state_weights(orders, builder)
    state_times(orders, routes, of_routings.grid, work_centres, builder)
    _state_groups(orders, routings, products, builder)
    _release_at_the_start(builder)
    routings.times.note_assumed_units()


def _share_number_formats(tables: Sequence[ExportTable], builder: InstanceBuilder) -> None:
    """One system wrote them all, so a time of 0,25 shows that a quantity of 1.200 is no fraction.

    Likewise any date, even one that no rule reads, may show whether the day or the month comes first.
    """
    sample = [
        row.at(column)
        for table in tables
        for name, column in table.columns.items()
        if name not in _NAMES
        for row in table.rows
    ]
    dates = DateReader(
        {cell for table in tables for row in table.rows for cell in row.cells if isinstance(cell, str)}
    )
    for table in tables:
        table.values = CellParser(table.grid, sample, builder.options)
        table.values.date = dates


def _key_of(routings: ExportTable, orders: Sequence[ExportTable], products: ExportTable | None) -> str:
    """The field by which an order finds its routing."""
    routings.require_one_of("product", "routing", "job")
    is_named = all("routing" in table.columns for table in orders) or (
        products and "routing" in products.columns
    )
    if "job" in routings.columns:
        return "job"
    return (
        "routing"
        if "routing" in routings.columns and (is_named or "product" not in routings.columns)
        else "product"
    )


def _of_products(products: ExportTable | None, field: str, builder: InstanceBuilder) -> dict[str, str]:
    """What the sheet of products, if there is one, gives for each in that column."""
    found: dict[str, str] = {}
    if products is None or field not in products.columns:
        return found
    for row in products.data_rows():
        with builder.log:
            product = products.name(row, "product")
            if products.cell(row, field) is not None:
                builder.state(
                    f"{field} of product", (product,), products.name(row, field), products.place(row, field)
                )
                found[product] = products.name(row, field)
    return found


def _with_routings(
    orders: Sequence[Order], routings: Routings, products: ExportTable | None, builder: InstanceBuilder
) -> tuple[list[Order], dict[str, str]]:
    """The orders with their products in one spelling, and each order's routing."""
    listed = _of_products(products, "routing", builder) if routings.key == "routing" else {}
    found, routing_of = [], {}
    lacking: dict[str, list[Order]] = defaultdict(list)
    for order in orders:
        wanted = order.name if routings.key == "job" else listed.get(order.product, order.product)
        if routings.key == "routing" and order.cell("routing") is not None:
            wanted = cells.shown(order.cell("routing"))
        if (routing := routings.find(wanted)) is None:
            lacking[wanted].append(order)
            continue
        if routings.key == "product":
            builder.respellings.tell(order.product, routing, order.place("product"))
            order = order._replace(product=routing)
        found.append(order)
        routing_of[order.name] = routing
    for wanted, group in lacking.items():
        builder.log.add_error(
            f"{group[0].place('product')}: there is no routing for "
            f"{quote(wanted)}{suggestion(wanted, routings.rows)}; "
            f"add one, or remove the order {quoted_names(order.name for order in group)}"
        )
    needed = set(routing_of.values())
    if unused := [name for name in routings.rows if name not in needed]:
        leave_out(f"the routings of {quoted_names(unused)}", "no open order needs them")
    for row in (row for name in unused for row in routings.rows[name]):
        routings.table.grid.take_all(row, routings.table.columns.values())
        routings.times.take_units(row)
    return found, routing_of


def _routes(
    orders: Sequence[Order], routing_of: Mapping[str, str], routings: Routings, builder: InstanceBuilder
) -> dict[str, list[Step]]:
    """For each order that has work left, the steps of that work."""
    whole: dict[str, list[Step]] = {}
    timeless = []
    for name in dict.fromkeys(routing_of.values()):
        with builder.log:
            operations = routings.operations(name)
            timed = [
                operation
                for operation in operations
                if any(times.takes_time() for times in operation.times.values())
            ]
            timeless += [operation.row for operation in operations if operation not in timed]
            whole[name] = routings.steps(name, timed)
    if timeless:
        rows = quoted_names(row.number for row in timeless)
        leave_out(
            f"the operations in the rows {rows} of {routings.table.grid.place(None)}", "they take no time"
        )
    if joined := [name for name, steps in whole.items() if any(len(step.operations) > 1 for step in steps)]:
        note(
            f"{routings.table.grid.place(None)}: "
            f"{quoted_names(joined)} have operations in a row at one work centre. These "
            "run as one, on one machine; the first has its set-up, and the later set-ups count as work"
        )
    routes, begun, over = {}, [], []
    for order in (order for order in orders if routing_of[order.name] in whole):
        with builder.log:
            steps = whole[routing_of[order.name]]
            if not (left := _steps_left(order, steps)):
                over.append(order.name)
                order.table.grid.take_all(order.row, order.row.filled())
                continue
            routes[order.name] = left
            if left != steps:
                begun.append(order.name)
    if begun:
        note(f"the orders {quoted_names(begun)} have operations that are done, which are not planned again")
    if over:
        leave_out(f"the orders {quoted_names(over)}", "none of their operations is left to do")
        builder.finished.update(over)
    return routes


def _steps_left(order: Order, steps: list[Step]) -> list[Step]:
    """The steps of a routing without the operations that the order has passed."""
    bounds: dict[str, Fraction] = {}
    for field in "next_operation", "last_done":
        if (cell := order.cell(field)) is None or cells.is_dash(cell):
            continue
        if (number := operation_number(cell)) is None or (steps and steps[0].operations[0].number is None):
            raise InputError(
                f"{order.place(field)}: expected the number of an operation in the routing, "
                f"found {quote(cell)}; "
                f"to plan whole orders, give --column {field}="
            )
        bounds[field] = number

    def is_open(number: Fraction | None) -> bool:
        return number is None or bounds.get("next_operation", 0) <= number > bounds.get("last_done", -1)

    left = (
        Step(stage, [operation for operation in group if is_open(operation.number) and not operation.is_done])
        for stage, group in steps
    )
    return [step for step in left if step.operations]


def _order_stages(
    routings: Routings,
    routing_of: Mapping[str, str],
    routes: Mapping[str, list[Step]],
    builder: InstanceBuilder,
) -> None:
    """A work centre that only other products visit stays a stage, since an earlier plan may have used it."""
    needed: dict[str, list[str]] = {}
    for order, steps in routes.items():  # the order with the most left to do shows the most of its routing
        route = [step.stage for step in steps]
        needed[routing_of[order]] = max(route, needed.get(routing_of[order], []), key=len)
    others = {name: routings.centres_of(name) for name in routings.rows if name not in needed}
    used = {stage for route in (*needed.values(), *others.values()) for stage in route}
    used.update(centre for name in needed for centre in routings.centres_of(name))
    stages = [stage for stage in builder.stages if stage in used]
    builder.unused_stages = [stage for stage in builder.stages if stage not in used]
    if builder.unused_stages:
        idle = quoted_names(machine for stage in builder.unused_stages for machine in builder.stages[stage])
        centres = with_suggestions(builder.unused_stages, stages)
        leave_out(f"the work centres {centres}", f"no routing names them, so {idle} get no work")
    if builder.options.stage_order_given:
        note("--stages sets the order of the work centres for every product, whatever its routing says")
        return
    # Where no routing has two work centres, their order bears only on the transport past them.
    has_transport = any(key[0] == "transport_time" for key in builder.stated)
    in_order = partial(by_routes, are_stated=True, kind="the routing of", tells_doubts=has_transport)
    try:
        stages = in_order(needed | others, stages)
    except RouteConflictError:
        stages = in_order(needed, stages)
    builder.stages = {stage: builder.stages[stage] for stage in (*stages, *builder.unused_stages)}


def _state_groups(
    orders: Sequence[Order], routings: Routings, products: ExportTable | None, builder: InstanceBuilder
) -> None:
    """Records every product and its family.

    A sheet of changeovers may name either, even if no order is for it.
    """
    known = [*(routings.rows if routings.key == "product" else ()), *(order.product for order in orders)]
    builder.products = dict.fromkeys(known)
    for product, family in _of_products(products, "family", builder).items():
        builder.products[(routings.key == "product" and routings.find(product)) or product] = family
    for order in orders:
        if order.cell("family") is not None:
            builder.products[order.product] = cells.shown(order.cell("family"))
    if products:
        for row in products.rows:
            products.take(row, "product")


def _release_at_the_start(builder: InstanceBuilder) -> None:
    """Drops the release dates before the plan's start, since an export lists orders that were released long
    ago.
    """
    if (start := builder.start()) is None:
        return
    clock = Clock(start, builder.zone())
    releases = ((key, entry.value) for key, entry in builder.stated.items() if key[0] == "release_time")
    for key in [key for key, moment in releases if isinstance(moment, datetime) and clock.elapsed(moment) < 0]:
        del builder.stated[key]

"""Orders and routings together: each order becomes a job, with the times of its product's routing."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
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
from .routings import Operation, Routings, Step, operation_number
from .tables import ExportSheets, ExportTable, require_given_headings
from .work_centres import WorkCentres

_TEXT_FIELDS = "job", "product", "routing", "stage", "machine", "sequence", "status", "after", "family"


def read_export(book: Book, sheets: ExportSheets, builder: InstanceBuilder) -> None:
    """States the stages, machines, jobs and times that follow from an export's sheets."""
    if builder.options.per_stage is not None:
        raise InputError("routings name their work centres, so --machines-per-stage does not apply")
    tables: list[ExportTable] = []

    def table(kind: str, name: str) -> ExportTable:
        opened = ExportTable(kind, book.grid(name), builder.options)
        builder.log.open(opened.grid)
        tables.append(opened)
        return opened

    of_orders = [table("orders", name) for name in sheets.orders]
    of_routings = table("routings", sheets.routings)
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
    _state_products(orders, routings, products, builder)
    _release_at_the_start(builder)
    routings.times.note_assumed_units()


def _share_number_formats(tables: Sequence[ExportTable], builder: InstanceBuilder) -> None:
    """Lets all tables read numbers and dates alike, since one system wrote them all.

    So a time of 0,25 shows that a quantity of 1.200 is no fraction. Likewise any date, even one that no rule
    reads, may show whether the day or the month comes first.
    """
    sample = [
        row.at(column)
        for table in tables
        for name, column in table.columns.items()
        if name not in _TEXT_FIELDS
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
    if "job" in routings.columns:
        return "job"
    orders_name_routings = all("routing" in table.columns for table in orders)
    products_name_routings = products is not None and "routing" in products.columns
    if "routing" in routings.columns and (orders_name_routings or products_name_routings):
        return "routing"
    return "product" if "product" in routings.columns else "routing"


def _of_products(products: ExportTable | None, field: str, builder: InstanceBuilder) -> dict[str, str]:
    """Each product's "routing" or "family", if there is a sheet of products with such a column."""
    names: dict[str, str] = {}
    if products is None or field not in products.columns:
        return names
    for row in products.data_rows():
        with builder.log:
            product = products.name(row, "product")
            if products.cell(row, field) is not None:
                name = products.name(row, field)
                # Nothing reads this, but stating it refuses two rows of a product that differ.
                builder.state(f"{field} of product", (product,), name, products.place(row, field))
                names[product] = name
    return names


def _with_routings(
    orders: Sequence[Order], routings: Routings, products: ExportTable | None, builder: InstanceBuilder
) -> tuple[list[Order], dict[str, str]]:
    """The orders with their products in one spelling, and each order's routing."""
    listed = _of_products(products, "routing", builder) if routings.key == "routing" else {}
    routed, routing_of = [], {}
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
        routed.append(order)
        routing_of[order.name] = routing
    for wanted, group in lacking.items():
        builder.log.add_error(
            f"{group[0].place('product')}: there is no routing for "
            f"{quote(wanted)}{suggestion(wanted, routings.rows)}; "
            f"add one, or remove the order {quoted_names(order.name for order in group)}"
        )
    _leave_out_other_routings(routings, needed=set(routing_of.values()))
    return routed, routing_of


def _leave_out_other_routings(routings: Routings, needed: set[str]) -> None:
    if unused := [name for name in routings.rows if name not in needed]:
        leave_out(f"the routings of {quoted_names(unused)}", "no open order needs them")
    for row in (row for name in unused for row in routings.rows[name]):
        routings.table.grid.take_all(row, routings.table.columns.values())
        routings.times.take_units(row)


def _steps_of_routings(
    names: Iterable[str], routings: Routings, builder: InstanceBuilder
) -> dict[str, list[Step]]:
    """The steps of each of these routings that has no error. Operations that take no time are left out."""
    steps_of: dict[str, list[Step]] = {}
    timeless = []
    for name in dict.fromkeys(names):
        with builder.log:
            operations = routings.operations(name)
            timeless += [operation.row.number for operation in operations if not operation.takes_time()]
            steps_of[name] = routings.steps(name, list(filter(Operation.takes_time, operations)))
    sheet = routings.table.grid.place(None)
    if timeless:
        leave_out(f"the operations in the rows {quoted_names(timeless)} of {sheet}", "they take no time")
    if joined := [name for name, steps in steps_of.items() if any(len(step.operations) > 1 for step in steps)]:
        note(
            f"{sheet}: {quoted_names(joined)} have operations in a row at one work centre. These run as one, "
            "on one machine; the first has its set-up, and the later set-ups count as work"
        )
    return steps_of


def _routes(
    orders: Sequence[Order], routing_of: Mapping[str, str], routings: Routings, builder: InstanceBuilder
) -> dict[str, list[Step]]:
    """For each order that has work left, the steps of that work."""
    steps_of = _steps_of_routings(routing_of.values(), routings, builder)
    routes, begun, over = {}, [], []
    for order in orders:
        if (steps := steps_of.get(routing_of[order.name])) is None:
            continue
        with builder.log:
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
                f"found {quote(cell)}; to plan whole orders, give --column {field}="
            )
        bounds[field] = number

    def is_left(operation: Operation) -> bool:
        if operation.is_done or operation.number is None:
            return not operation.is_done
        return operation.number >= bounds.get("next_operation", 0) and operation.number > bounds.get(
            "last_done", -1
        )

    left = (Step(stage, list(filter(is_left, operations))) for stage, operations in steps)
    return [step for step in left if step.operations]


def _order_stages(
    routings: Routings,
    routing_of: Mapping[str, str],
    routes: Mapping[str, list[Step]],
    builder: InstanceBuilder,
) -> None:
    """Puts the work centres in an order that keeps the routings, and sets aside those that no routing names.

    A work centre that only other products visit stays a stage, since an earlier plan may have used it.
    """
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
    has_transport = bool(builder.stated_for("transport_time"))
    in_order = partial(by_routes, are_stated=True, kind="the routing of", tells_doubts=has_transport)
    try:
        stages = in_order(needed | others, stages)
    except RouteConflictError:
        stages = in_order(needed, stages)
    builder.stages = {stage: builder.stages[stage] for stage in (*stages, *builder.unused_stages)}


def _state_products(
    orders: Sequence[Order], routings: Routings, products: ExportTable | None, builder: InstanceBuilder
) -> None:
    """Records every product and its family.

    A sheet of changeovers may name either, even if no order is for it.
    """
    go_by_product = routings.key == "product"
    with_routings = list(routings.rows) if go_by_product else []
    builder.products = dict.fromkeys([*with_routings, *(order.product for order in orders)])
    for product, family in _of_products(products, "family", builder).items():
        as_routings_spell_it = routings.find(product) if go_by_product else None
        builder.products[as_routings_spell_it or product] = family
    for order in orders:
        if order.cell("family") is not None:
            builder.products[order.product] = cells.shown(order.cell("family"))
    if products:
        for row in products.rows:
            products.take(row, "product")


def _release_at_the_start(builder: InstanceBuilder) -> None:
    """Drops the release dates before the plan's start. An export lists orders that were released long ago."""
    if (start := builder.start()) is None:
        return
    clock = Clock(start, builder.zone())
    for key, (release, _) in builder.stated_for("release_time").items():
        if isinstance(release, datetime) and clock.elapsed(release) < 0:
            del builder.stated[key]

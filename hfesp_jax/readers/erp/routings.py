"""The sheet of routings: for each product its operations in order, each at a work centre."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import SEQUENCE, squeezed
from ..formats.grid import Cell, Row
from ..notes import note, quoted_names
from ..sheets import cells
from ..sheets.instance_builder import InstanceBuilder
from ..sheets.revisits import further_visit
from ..spelling import matching, suggestion
from .operation_times import TimeColumns, Times
from .orders import says_it_is_over
from .tables import ExportTable
from .work_centres import WorkCentres

_NUMBERED = re.compile(r"(?:[^\W\d_]{0,10}[\s.-]?)(\d{1,9}(?:[.,]\d{1,4})?)")  # 10, 0010 or OP10
_ANY_MACHINE = "any", "all", "*", "alle", "beliebig"


class Operation(NamedTuple):
    number: Fraction | None  # None where the rows alone give the order
    centre: str
    times: dict[str, Times]  # by each machine that can do it
    is_done: bool
    row: Row

    def takes_time(self) -> bool:
        return any(times.takes_time() for times in self.times.values())


class Step(NamedTuple):
    """What an order does at one stage: an operation, or several in a row on one machine."""

    stage: str
    operations: list[Operation]

    def machines(self) -> list[str]:
        """The machines that can do all of the step's operations."""
        first, *others = self.operations
        return [machine for machine in first.times if all(machine in other.times for other in others)]


def operation_number(cell: Cell) -> Fraction | None:
    match = None if cell is None else _NUMBERED.fullmatch(cells.shown(cell))
    return Fraction(match[1].replace(",", ".")) if match else None


def _key_form(name: str) -> str:
    """The form in which routings' names are compared. SAP pads numbers with zeros; spreadsheets do not."""
    return name.lstrip("0") if name.isdecimal() else "".join(name.casefold().split())


class Routings:
    """The rows of each routing.

    `key` is the field that tells routings apart: the product, a routing's own number, or the order.
    """

    def __init__(self, table: ExportTable, key: str, centres: WorkCentres, builder: InstanceBuilder) -> None:
        table.require_one_of("stage", "machine")
        self.table, self.key, self._centres, self._builder = table, key, centres, builder
        self.times = TimeColumns(table)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self._names: dict[str, str] = {}
        self._gather_rows()
        self._has_numbers = self._choose_sequence()
        if not centres.are_listed:
            self._add_named_centres()
        centres.complete()

    def find(self, name: str) -> str | None:
        """The name of a routing as this sheet spells it, or None if there is no such routing."""
        return self._names.get(_key_form(name))

    def centres_of(self, name: str) -> list[str]:
        """A routing's work centres, without any that are unknown.

        The faults of a routing that no order needs must not stop the plan.
        """
        owners = (self._centres.find(cells.shown(self._centre_cell(row))) for row in self._in_order(name))
        return list(dict.fromkeys(owner[0] for owner in owners if owner))

    def operations(self, name: str) -> list[Operation]:
        """A routing's operations in order. Rows of one number are alternatives, each for its own machines."""
        operations: list[Operation] = []
        for row in self._in_order(name):
            operation = self._operation(row)
            if operations and operation.number is not None and operation.number == operations[-1].number:
                self._add_alternative(name, operations[-1], operation)
            else:
                operations.append(operation)
        return operations

    def _gather_rows(self) -> None:
        """Sorts the rows by their routings. Some systems name the product only in its first row."""
        table, name, continued = self.table, None, []
        for row in table.data_rows():
            with self._builder.log:
                if table.cell(row, self.key) is None and name is not None:
                    continued.append(row)
                else:
                    written = table.name(row, self.key)
                    name = self._names.setdefault(_key_form(written), written)
                    self._builder.respellings.tell(written, name, table.place(row, self.key))
                for field in "job", "product", "routing":
                    table.take(row, field)
                self.rows[name].append(row)
        if continued:
            note(
                f"{table.place(continued[0], self.key)}: a blank name is taken to be the one above, "
                f"here and in {len(continued) - 1:,} more cells"
            )

    def _choose_sequence(self) -> bool:
        """Chooses the column that numbers the operations, and returns whether there is one.

        Of two columns such as "Operation" and "Sequence", one may hold names, or the same number throughout.
        """
        table = self.table
        named = [table.columns[SEQUENCE]] if SEQUENCE in table.columns else []
        others = [n for n in table.other_columns() if SEQUENCE in table.options.meanings(table.header.cells[n])]
        has_several_steps = any(
            len({self._centre_cell(row) for row in rows}) > 1 for rows in self.rows.values()
        )
        for column in *named, *others:
            routings = [[operation_number(row.at(column)) for row in rows] for rows in self.rows.values()]
            numbers = [number for routing in routings for number in routing]
            tells_apart = any(len(set(routing) - {None}) > 1 for routing in routings) or not has_several_steps
            if tells_apart and 2 * numbers.count(None) < len(numbers):
                table.columns[SEQUENCE] = column
                return True
        if has_several_steps:
            note(
                f"{table.grid.place(None)}: no column numbers the operations, "
                "so they run in the order of their rows"
            )
        return False

    def _in_order(self, name: str) -> list[Row]:
        if not self._has_numbers:
            return self.rows[name]
        return sorted(self.rows[name], key=lambda row: operation_number(self.table.cell(row, SEQUENCE)) or 0)

    def _centre_cell(self, row: Row) -> Cell:
        cell = self.table.cell(row, "stage")
        return self.table.cell(row, "machine") if cell is None else cell

    def _machine_names(self, row: Row, known: Iterable[str] = ()) -> list[str]:
        """The machines that a row names. The list is empty if any machine of the work centre will do."""
        cell = self.table.cell(row, "machine")
        if cell is None or self.table.cell(row, "stage") is None or cells.is_dash(cell):
            return []
        text = cells.name(cell, self.table.place(row, "machine"))
        if matching(text, list(known)):
            return [text]
        return [] if squeezed(text) in _ANY_MACHINE else re.split(r"\s*[,;|]\s*|\s+(?:or|oder)\s+", text)

    def _add_named_centres(self) -> None:
        for row in (row for rows in self.rows.values() for row in rows):
            if (cell := self._centre_cell(row)) is not None:
                with self._builder.log:
                    name = cells.name(cell, self.table.place(row, "stage"))
                    centre, _ = self._centres.find(name) or (name, "")
                    self._centres.add_unlisted(centre, self._machine_names(row))

    def _operation(self, row: Row) -> Operation:
        table, builder = self.table, self._builder
        field = "stage" if table.cell(row, "stage") is not None or "machine" not in table.columns else "machine"
        name, place = table.name(row, field), table.place(row, field)
        if not (owner := self._centres.find(name)):
            raise InputError(
                f"{place}: the sheet of machines has no work centre {quote(name)}"
                f"{suggestion(name, builder.owner_names())} among {quoted_names(builder.stages)}"
            )
        centre, machine = owner
        builder.respellings.tell(name, machine or centre, place)
        known, place = builder.stages[centre], table.place(row, "machine")
        named = [
            builder.respellings.meant("machine", written, known, place)
            for written in self._machine_names(row, known)
        ]
        table.take(row, "machine")
        number = operation_number(cell := table.take(row, SEQUENCE)) if self._has_numbers else None
        if self._has_numbers and number is None:
            raise InputError(
                f"{table.place(row, SEQUENCE)}: expected an operation's number, found {quote(cell)}"
            )
        # The status of a product's routing says whether it is approved, and not whether an order has passed it.
        is_done = self.key == "job" and says_it_is_over(table.take(row, "status"), table.heading("status"))
        if not named:
            named = [machine] if machine else list(known)
        times = dict.fromkeys(named, self.times.of(row))
        return Operation(number, centre, times, is_done, row)

    def _add_alternative(self, name: str, operation: Operation, other: Operation) -> None:
        place = self.table.place(other.row, SEQUENCE)
        again = f"{place}: {quote(name)} has this operation in row {operation.row.number} too"
        if other.centre != operation.centre:
            raise InputError(
                f"{again}, at {quote(operation.centre)}. Alternatives must be machines of one work centre; "
                "remove a row, or give it a number of its own"
            )
        if any(operation.times.get(machine, times) != times for machine, times in other.times.items()):
            raise InputError(
                f"{again}, with other times; keep one version of the routing, or name each row's machine"
            )
        if other.times.keys() <= operation.times.keys():
            note(f"{again}, and it counts once")
        operation.times.update(other.times)

    def steps(self, name: str, operations: Sequence[Operation]) -> list[Step]:
        """Groups operations into steps. Those in a row at one work centre are one, if a machine can do all."""
        steps: list[Step] = []
        visits: dict[str, int] = defaultdict(int)
        for centre, group in groupby(operations, key=lambda operation: operation.centre):
            for index, operation in enumerate(group):
                if index and operation.times.keys() & steps[-1].machines():
                    steps[-1].operations.append(operation)
                    continue
                visits[centre] += 1
                who = f"{self.table.grid.place(operation.row)}: {quote(name)}"
                stage = further_visit(centre, visits[centre], self._builder.stages, who, self._builder)
                self._builder.stages.setdefault(stage, dict(self._builder.stages[centre]))
                steps.append(Step(stage, [operation]))
        return steps

"""A sheet of shifts or of downtime, whose rows may be about crews and tools as well as machines."""

from collections.abc import Iterator

from ...errors import InputError, quote
from ...files.headings import RESOURCE_COLUMNS, squeezed
from ...model.values.numbers import Number
from ..formats.grid import Grid, Row
from ..spelling import matching
from . import cells
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, owners_named, sheet_kind
from .stated_rules import Owner, is_a_resource, resource_owner


def resource_columns(header: Row) -> dict[str, int]:
    """The columns of a sheet that is only about resources, whose names may also be under "name" or "team"."""
    columns = columns_of(header, RESOURCE_COLUMNS)
    for other in "name", "team":
        if "resource" not in columns and other in columns:
            columns["resource"] = columns.pop(other)
    columns.pop("name", None)
    return columns


class CalendarTable(RuleTable):
    """A table of shifts, downtime or absences, whose rows may be for machines or for resources."""

    def __init__(
        self, grid: Grid, header: Row, columns: dict[str, int], title: str, builder: InstanceBuilder
    ) -> None:
        self._kind = (sheet_kind(grid.sheet or "") or [""])[0]
        self._is_of_machines = self._kind in ("shifts", "downtime")
        resources_in_title = [] if owners_named(builder, title) else matching(title, builder.resources)
        if self._kind in ("setters", "resources") and title:
            # The reader of that sheet has read who they are and how many, so only the hours are left.
            resources_in_title = [title]
            columns = {name: n for name, n in columns.items() if name not in ("stage", "machine")}
        elif not self._is_of_machines:
            columns = {name: n for name, n in columns.items() if name not in ("stage", "machine")}
            columns |= resource_columns(header)
            if "amount" not in columns and "capacity" in columns:
                columns["amount"] = columns.pop("capacity")
        elif builder.resources:
            of_resources = columns_of(header, RESOURCE_COLUMNS)
            columns = columns | {
                name: of_resources[name] for name in ("resource", "team", "amount") if name in of_resources
            }
            # The word "resource" heads the machines too, unless another column does.
            if "resource" in of_resources and columns.get("machine") == of_resources["resource"]:
                others = [
                    None if n == of_resources["resource"] else cell for n, cell in enumerate(header.cells)
                ]
                columns["machine"] = columns_of(Row(header.number, others)).get(
                    "machine", of_resources["resource"]
                )
        super().__init__(grid, header, columns, "" if resources_in_title else title, builder)
        self.usual_owners = list(map(resource_owner, resources_in_title[:1])) or self.usual_owners

    def distinct_rows(self) -> Iterator[Row]:
        """The rows without repeats, except in absences that we wrote: there two equal rows are two people."""
        return (
            self.rows()
            if self.builder.written_by_us and self._kind == "absences"
            else self.grid.without_repeats(self.rows())
        )

    def owners(self, row: Row, above: list[Owner] | None = None) -> list[Owner]:
        """The resource that a row names, or else its stages or machines."""
        machine_column = self.columns.get("machine")
        for column in "resource", "machine":
            if (cell := row.at(self.columns.get(column))) is None:
                continue
            name = cells.name(cell, place := self.place(row, column))
            matches = matching(name, self.builder.resources)
            if self.columns[column] == machine_column and (not matches or owners_named(self.builder, name)):
                continue
            resource = self.builder.respellings.meant("resource", name, self.builder.resources, place)
            for other in {self.columns.get("stage"), machine_column} - {self.columns[column]}:
                if row.at(other) is not None:
                    raise InputError(
                        f"{place}: the row names both {quote(name)} and {quote(row.at(other))}; "
                        "give each a row of its own"
                    )
            self.take(row, column)
            return [resource_owner(resource)]
        if self._kind in ("setters", "resources") and is_a_resource(self.usual_owners[0]):
            return self.usual_owners
        if not self._is_of_machines:
            raise InputError(f"{self.place(row, 'resource')}: the name of the resource is missing")
        return super().owners(row, above)

    def share(self, row: Row) -> tuple[Number | None, str | None]:
        """How much of its resource a row is about, and which team; None for what it does not say."""
        if not is_a_resource(self.owners(row)[0]):
            return None, None
        amount, team = self.take(row, "amount"), self.take(row, "team")
        is_whole = amount is None or squeezed(str(amount)) in ("all", "alle", "全部")
        return (
            None if is_whole else self.values.number(amount, self.place(row, "amount")),
            None if team is None else cells.name(team, self.place(row, "team")),
        )

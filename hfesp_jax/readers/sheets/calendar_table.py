"""A sheet of shifts or of downtime, whose rows may be about crews and tools as well as machines."""

from collections.abc import Iterator

from ...errors import InputError, quote
from ...files.headings import RESOURCE_COLUMNS, squeezed
from ...model.values.numbers import Number
from ..formats.grid import Grid, Row
from ..spelling import matching
from . import cells
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, owners_named, rule_kind
from .stated_rules import Owner, is_a_resource, resource_owner


def resource_columns(header: Row) -> dict[str, int]:
    """The columns of a sheet that is only about resources, whose names may also be under "name" or "team"."""
    columns = columns_of(header, RESOURCE_COLUMNS)
    for other in "name", "team":
        if "resource" not in columns and other in columns:
            columns["resource"] = columns.pop(other)
    columns.pop("name", None)
    return columns


def _with_columns_of_resources(columns: dict[str, int], header: Row) -> dict[str, int]:
    """Adds to the columns of a sheet about machines those by which a row may be about a resource instead."""
    of_resources = columns_of(header, RESOURCE_COLUMNS)
    columns = columns | {
        name: of_resources[name] for name in ("resource", "team", "amount") if name in of_resources
    }
    # The word "resource" heads the machines too, unless another column does.
    if (shared := of_resources.get("resource")) is not None and columns.get("machine") == shared:
        columns["machine"] = columns_of(header.without(shared)).get("machine", shared)
    return columns


class CalendarTable(RuleTable):
    """A table of shifts, downtime or absences, whose rows may be for machines or for resources."""

    def __init__(
        self, grid: Grid, header: Row, columns: dict[str, int], title: str, builder: InstanceBuilder
    ) -> None:
        self._kind = rule_kind(grid.sheet or "")
        self._is_of_machines = self._kind in ("shifts", "downtime")
        resources_in_title = [] if owners_named(builder, title) else matching(title, builder.resources)
        if not self._is_of_machines:
            columns = {name: column for name, column in columns.items() if name not in ("stage", "machine")}
        if self._kind in ("setters", "resources") and title:
            # The reader of that sheet has read who they are and how many, so only the hours are left.
            resources_in_title = [title]
        elif not self._is_of_machines:
            columns |= resource_columns(header)
            if "amount" not in columns and "capacity" in columns:
                columns["amount"] = columns.pop("capacity")
        elif builder.resources:
            columns = _with_columns_of_resources(columns, header)
        super().__init__(grid, header, columns, "" if resources_in_title else title, builder)
        if resources_in_title:
            self.usual_owners = [resource_owner(resources_in_title[0])]

    def distinct_rows(self) -> Iterator[Row]:
        """The rows without repeats, except in absences that we wrote: there two equal rows are two people."""
        if self.builder.written_by_us and self._kind == "absences":
            return self.rows()
        return self.grid.without_repeats(self.rows())

    def owners(self, row: Row, above: list[Owner] | None = None) -> list[Owner]:
        """The resource that a row names, or else its stages or machines."""
        for field in "resource", "machine":
            if resource := self._resource_under(field, row):
                return [resource_owner(resource)]
        if self._kind in ("setters", "resources") and is_a_resource(self.usual_owners[0]):
            return self.usual_owners
        if not self._is_of_machines:
            raise InputError(f"{self.place(row, 'resource')}: the name of the resource is missing")
        return super().owners(row, above)

    def _resource_under(self, field: str, row: Row) -> str | None:
        """The resource that a row names in that column, if any. In the machines' column, a machine wins."""
        column, machine_column = self.columns.get(field), self.columns.get("machine")
        if (cell := row.at(column)) is None:
            return None
        place = self.place(row, field)
        name = cells.name(cell, place)
        is_a_resource_alone = matching(name, self.builder.resources) and not owners_named(self.builder, name)
        if column == machine_column and not is_a_resource_alone:
            return None
        resource = self.builder.respellings.meant("resource", name, self.builder.resources, place)
        for other in {self.columns.get("stage"), machine_column} - {column}:
            if row.at(other) is not None:
                raise InputError(
                    f"{place}: the row names both {quote(name)} and {quote(row.at(other))}; "
                    "give each a row of its own"
                )
        self.take(row, field)
        return resource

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

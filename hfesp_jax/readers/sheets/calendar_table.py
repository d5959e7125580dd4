"""A sheet of shifts or of downtime, whose rows may be about crews and tools as well as machines."""

from collections.abc import Iterator

from ...errors import InputError, quote
from ...files.headings import RESOURCE_COLUMNS, squeezed
from ...model.numbers import Number
from ..formats.grid import Grid, Row
from ..spelling import matching
from . import cells
from .facts import Facts
from .rule_sheets import RuleTable, called, columns_of, sheet_kind
from .stated_rules import Owner, is_a_resource, resource_owner


def resource_columns(header: Row) -> dict[str, int]:
    """On a sheet that is about resources alone, they may stand under `name`, or else under `team`."""
    columns = columns_of(header, RESOURCE_COLUMNS)
    for other in "name", "team":
        if "resource" not in columns and other in columns:
            columns["resource"] = columns.pop(other)
    columns.pop("name", None)
    return columns


class CalendarTable(RuleTable):
    def __init__(self, grid: Grid, header: Row, columns: dict[str, int], title: str, facts: Facts) -> None:
        self._kind = (sheet_kind(grid.sheet or "") or [""])[0]
        self._is_of_machines = self._kind in ("shifts", "downtime")
        titled = [] if called(facts, title) else matching(title, facts.resources)
        if (
            self._kind in ("setters", "resources") and title
        ):  # the sheet's own reader has seen to who they are and how many
            titled, columns = (
                [title],
                {name: n for name, n in columns.items() if name not in ("stage", "machine")},
            )
        elif not self._is_of_machines:
            columns = {name: n for name, n in columns.items() if name not in ("stage", "machine")}
            columns |= resource_columns(header)
            if "amount" not in columns and "capacity" in columns:
                columns["amount"] = columns.pop("capacity")
        elif facts.resources:
            own = columns_of(header, RESOURCE_COLUMNS)
            columns = columns | {name: own[name] for name in ("resource", "team", "amount") if name in own}
            # The word "resource" heads the machines too, unless another column does.
            if "resource" in own and columns.get("machine") == own["resource"]:
                others = [None if n == own["resource"] else cell for n, cell in enumerate(header.cells)]
                columns["machine"] = columns_of(Row(header.number, others)).get("machine", own["resource"])
        super().__init__(grid, header, columns, "" if titled else title, facts)
        self.usual_owners = list(map(resource_owner, titled[:1])) or self.usual_owners

    def distinct_rows(self) -> Iterator[Row]:
        """We may write a row twice, for two people who are away at once."""
        return (
            self.rows()
            if self.facts.ours and self._kind == "absences"
            else self.grid.without_repeats(self.rows())
        )

    def owners(self, row: Row, above: list[Owner] | None = None) -> list[Owner]:
        machine_column = self.columns.get("machine")
        for column in "resource", "machine":
            if (cell := row.at(self.columns.get(column))) is None:
                continue
            name = cells.name(cell, place := self.place(row, column))
            found = matching(name, self.facts.resources)
            if self.columns[column] == machine_column and (not found or called(self.facts, name)):
                continue
            resource = self.facts.respellings.meant("resource", name, self.facts.resources, place)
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

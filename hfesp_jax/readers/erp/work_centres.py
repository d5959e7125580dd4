"""The sheets of machines and of work centres. A work centre becomes a stage."""

from collections.abc import Iterable
from fractions import Fraction

from ... import limits
from ...errors import InputError, quote
from ...files.erp_headings import plain_word
from ...files.tables import INSTANCE_FIELDS, MACHINE_FIELDS, STAGE_FIELDS
from ...files.text import folded
from ...model.values.numbers import as_fraction, whole
from ..formats.grid import Row
from ..notes import note
from ..sheets.instance_builder import InstanceBuilder
from ..sheets.stated_rules import Owner
from ..spelling import known_spelling, matching
from .tables import ExportTable

_LEAST_PERCENTAGE = 10  # no machine is ten times as fast as its routing says


class WorkCentres:
    """States the stages and machines to the builder, and finds those that a routing names."""

    def __init__(
        self, machines: ExportTable | None, centres: ExportTable | None, builder: InstanceBuilder
    ) -> None:
        self._builder = builder
        self._speeds: dict[Owner, Fraction] = {}
        self.are_listed = machines is not None
        self._rows_of_centres: dict[str, Row] = {}
        self._centres = centres
        if machines:
            machines.require_one_of("machine")
            for row in machines.grid.without_repeats(machines.data_rows()):
                with builder.log:
                    self._add_machine(machines, row)
        if centres:
            centres.require_one_of("stage")
            for row in centres.grid.without_repeats(centres.data_rows()):
                with builder.log:
                    self._add_centre(centres, row)

    def speed(self, centre: str, machine: str) -> Fraction:
        return self._speeds.get((centre, machine)) or self._speeds.get((centre, ""), Fraction(1))

    def find(self, name: str) -> Owner | None:
        """The work centre of that name, or else the machine. A routing may name either."""
        stages = self._builder.stages
        if centres := matching(name, stages):
            return centres[0], ""
        owners = [(centre, machine) for centre in stages for machine in matching(name, stages[centre])]
        return owners[0] if len(owners) == 1 else None

    def add_unlisted(self, centre: str, machines: Iterable[str]) -> None:
        """Adds a work centre and machines that the routings name, where there is no sheet of machines."""
        known = self._builder.stages.setdefault(centre, {})
        row = self._rows_of_centres.get(centre)
        if self._centres and row and self._centres.cell(row, "machine_count"):  # it has all its machines
            return
        for machine in machines:
            if not matching(machine, known):
                self._builder.add_machine(centre, machine)

    def complete(self) -> None:
        """Gives one machine to each work centre that has none.

        What a work centre's row says of machines holds for each of them, unless its own row says otherwise.
        """
        builder, table = self._builder, self._centres
        bare = [centre for centre, machines in builder.stages.items() if not machines]
        for centre in bare:
            builder.add_machine(centre, centre)
        if bare and (self.are_listed or not table):
            whose = f"{quote(bare[0])} and {len(bare) - 1:,} more" if len(bare) > 1 else quote(bare[0])
            note(f"no sheet of machines lists those of the work centre {whose}, so each is one machine")
        if table is None:
            return
        for centre, row in self._rows_of_centres.items():
            for field in (name for name in MACHINE_FIELDS if table.take(row, name) is not None):
                for machine in builder.stages[centre]:
                    if (field, centre, machine) not in builder.stated:
                        builder.take(table, row, [field], (centre, machine))

    def _centre_in(self, table: ExportTable, row: Row) -> str:
        written = table.name(row, "stage")
        centre = known_spelling(written, self._builder.stages)
        self._builder.respellings.tell(written, centre, table.place(row, "stage"))
        return centre

    def _add_machine(self, table: ExportTable, row: Row) -> None:
        machine = table.name(row, "machine")
        centre = self._centre_in(table, row) if "stage" in table.columns else machine
        if folded(machine) in map(folded, self._builder.stages.get(centre, ())):
            raise InputError(f"{table.place(row, 'machine')}: the machine {quote(machine)} has a row already")
        self._builder.add_machine(centre, machine)
        self._builder.take(table, row, MACHINE_FIELDS, (centre, machine))
        self._add_speed(table, row, (centre, machine))

    def _add_centre(self, table: ExportTable, row: Row) -> None:
        builder = self._builder
        builder.take(table, row, INSTANCE_FIELDS, ())
        if all(table.cell(row, field) is None for field in ("stage", *STAGE_FIELDS, *MACHINE_FIELDS)):
            return
        centre = self._centre_in(table, row)
        if self._rows_of_centres.setdefault(centre, row) is not row:
            raise InputError(f"{table.place(row, 'stage')}: the work centre {quote(centre)} has a row already")
        machines = builder.stages.setdefault(centre, {})
        builder.take(table, row, STAGE_FIELDS, (centre,))
        self._add_speed(table, row, (centre, ""))
        if (cell := table.take(row, "machine_count")) is not None:
            place = table.place(row, "machine_count")
            count = whole(table.values.number(cell, place), place, 1)
            limits.require_at_most(count, limits.MACHINES, "machines")
            if machines and len(machines) != count:
                raise InputError(f"{place}: the sheet of machines lists {len(machines)} there, and not {count}")
            if not machines:
                for number in range(1, count + 1):
                    builder.add_machine(centre, f"{centre} {number}" if count > 1 else centre)

    def _add_speed(self, table: ExportTable, row: Row, owner: Owner) -> None:
        if (cell := table.take(row, "speed_factor")) is None:
            return
        place, heading = table.place(row, "speed_factor"), str(table.heading("speed_factor"))
        number = cell.rstrip("% ") if isinstance(cell, str) else cell
        speed = Fraction(as_fraction(table.values.number(number, place)))
        # A spreadsheet's cell that shows 85% holds 0.85, so the heading alone does not tell.
        may_be_percent = "%" in heading or not plain_word(heading).startswith(("speed", "geschwindigkeit"))
        if number != cell or (may_be_percent and speed >= _LEAST_PERCENTAGE):
            speed /= 100
        if not 0 < speed < _LEAST_PERCENTAGE:
            raise InputError(
                f"{place}: expected a speed factor above 0 and below {_LEAST_PERCENTAGE}, such as 1.2 or 85%, "
                f"found {quote(cell)}; to ignore the column, start its heading with #"
            )
        self._speeds[owner] = speed

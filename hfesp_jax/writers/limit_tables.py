"""The sheets and cells that state an instance's pins, resources and grid."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from ..files.headings import OWN_NUMBERS
from ..model.instance.grid_alignment import offset_on_the_clock
from ..model.instance.instance import Instance
from ..model.instance.order_rules import pinned_machine, pinned_start
from ..model.instance.resources import shift_teams_of
from ..model.instance.shifts import by_weekdays, ends_text
from ..model.values.numbers import Number, as_fraction, as_text, is_a_decimal, plainest
from ..model.values.units import SECONDS
from .cells import Cell, Row, Rows, Sheets

Moment = Callable[[Number], Cell]  # converts a time to its cell, which may hold a date
_SEPARATOR = re.compile(r'[,;|"，；、]')  # noqa: RUF001


class NameLists:
    """Writes several names into one cell.

    All are quoted if any of the `known` names could otherwise be misread.
    """

    def __init__(self, known: Collection[str], have_amounts: bool = False) -> None:
        self._quoted = any(_SEPARATOR.search(name) or (have_amounts and name[0].isdigit()) for name in known)

    def names(self, names: Sequence[str]) -> str | None:
        return ", ".join(map(self._name, names)) or None

    def needs(self, needs: Mapping[str, Number] | None) -> str | None:
        items = (
            self._name(name) if amount == 1 else f"{as_text(amount)} {self._name(name)}"
            for name, amount in (needs or {}).items()
        )
        return ", ".join(items) or None

    def _name(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"' if self._quoted else name


def limit_sheets(instance: Instance, moment: Moment) -> Sheets:
    """Return the sheets for pins, resources and the grid. Each has its header, even if no row follows."""
    return {
        "pins": [("job", "stage", "machine", "start"), *_pins(instance, moment)],
        "resources": [
            ("resource", "capacity"),
            *((resource.name, resource.capacity) for resource in instance.resources),
        ],
        "resource shifts": [("resource", "team", "amount", "day", "from", "to"), *_shifts(instance)],
        "absences": _absences(instance, moment),
        "grid": _grid(instance),
    }


def _pins(instance: Instance, moment: Moment) -> Iterator[Row]:
    for job in (job for job in instance.jobs if job.pins):
        for stage in instance.stages:
            machine, start = pinned_machine(job, stage), pinned_start(job, stage)
            if machine is not None or start is not None:
                yield job.name, stage.name, machine, None if start is None else moment(start)


def _shifts(instance: Instance) -> Iterator[Row]:
    for resource in instance.resources:
        for number, (amount, shifts) in enumerate(shift_teams_of(resource), 1):
            for day, hours in *(by_weekdays(shifts.week) or [("Mon-Sun", ())]), *shifts.dates:
                for ends in list(map(ends_text, hours)) or [("closed", "closed")]:
                    yield resource.name, number, amount, str(day), *ends


def _absences(instance: Instance, moment: Moment) -> Rows:
    once: Rows = [
        (resource.name, amount, moment(first), moment(last))
        for resource in instance.resources
        for first, last, amount in resource.unavailable
    ]
    breaks = [
        (resource.name, None, *ends_text(pair), days, number)
        for resource in instance.resources
        for number, team in enumerate(shift_teams_of(resource), 1)
        for days, hours in by_weekdays(team.shifts.breaks)
        for pair in hours
    ]
    if not breaks:
        return [("resource", "amount", "from", "to"), *once]
    return [("resource", "amount", "from", "to", "day", "team"), *((*row, None, None) for row in once), *breaks]


def _grid(instance: Instance) -> Rows:
    if not (grid := instance.grid):
        return [()]
    given: dict[str, Number | None] = {"max_power": grid.max_power, "interval": grid.interval}
    if grid.demand_charge:
        unit, amount = _charge(instance, grid.demand_charge)
        given[f"demand_charge ({unit})"] = amount
    # A reader finds the usual offset itself, also after the plan's start has been edited.
    is_usual = as_fraction(grid.offset) == offset_on_the_clock(grid, instance.units)
    if not is_usual or all(value is None for value in given.values()):
        given["offset"] = grid.offset
    stated = {name: value for name, value in given.items() if value is not None}
    return [tuple(stated), tuple(stated.values())]


def _charge(instance: Instance, charge: Number) -> tuple[str, Number]:
    """Return the demand charge's unit and amount. That is money for each kW, where converting loses nothing."""
    if (units := instance.units) and units.time and units.power:
        money = Fraction(as_fraction(charge) * SECONDS[units.time], SECONDS["h"])
        if is_a_decimal(money):
            return f"{units.currency}/kW" if units.currency else "per kW", plainest(money)
    return OWN_NUMBERS, charge

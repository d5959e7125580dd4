"""Arranges the stated set-ups, downtime and speeds as the arguments of the model's stages and machines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...model.instance.speeds import Speed
from ...model.values.numbers import Number, as_fraction
from ..notes import note
from .unit_conversion import Key, Stated

# Whom a rule is for: (stage, machine) for a machine, (stage, "") for a whole stage, or `PLANT` for all.
Owner = tuple[str, str]
PLANT: Owner = "", ""


def resource_owner(name: str) -> Owner:
    """A resource owns shifts and downtime like a machine that belongs to no stage."""
    return "", name


def is_a_resource(owner: Owner) -> bool:
    return not owner[0] and bool(owner[1])


class StatedRules:
    """The rules of each owner. A machine's own come first, then its stage's, and then the plant's.

    `values` are in the instance's units by now, and `stated` has their cells. `downtime` has the owners of each
    interval.
    """

    def __init__(
        self, values: Mapping[Key, Any], stated: Mapping[Key, Stated], downtime: Sequence[Sequence[Owner]]
    ) -> None:
        self.tables: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
        self.speeds: dict[tuple[str, ...], list[Speed]] = defaultdict(list)
        for key, time in values.items():
            if key[0] == "speed_factor":
                self.speeds[key[1:3]].append(Speed(key[3], time, values.get(("speed_power", *key[1:]))))
            if key[0] == "family_setup_time":
                self.tables[key[1:3]].setdefault("family_setup", {})[key[3]] = time
            if key[0] == "setup_time":
                tables, (before, after) = self.tables[key[1:3]], key[3:]
                row = (
                    tables.setdefault("setup_times", {}).setdefault(before, {})
                    if before
                    else tables.setdefault("initial_setup", {})
                )
                row[after] = time
        self.down: dict[Owner, list[tuple[Number, Number]]] = defaultdict(list)
        self._absences: dict[Owner, list[tuple[Number, Number, Number | None]]] = defaultdict(list)
        past = []
        for number, owners in enumerate(downtime):
            first, last = (values["down_time", str(number), side] for side in ("from", "to"))
            if as_fraction(last) < as_fraction(first):
                raise InputError(f"{stated['down_time', str(number), 'to'].place}: it ends before it starts")
            if last <= 0 < as_fraction(last) - as_fraction(first):
                past.append(stated["down_time", str(number), "to"].place)
            for owner in owners:
                pair = max(first, 0), max(last, 0)
                if is_a_resource(owner):
                    self._absences[owner].append((*pair, values.get(("down_amount", str(number)))))
                else:
                    self.down[owner].append(pair)
        if past:
            more = f", as do {len(past) - 1:,} more" if len(past) > 1 else ""
            note(f"{past[0]}: this downtime ends before the plan starts{more}")

    def absences(self, resource: str, capacity: Number) -> list[tuple[Number, Number, Number]]:
        """The (from, to, amount) of each absence of a resource. One that states no amount is of all of it."""
        given = self._absences[resource_owner(resource)]
        return [(first, last, capacity if amount is None else amount) for first, last, amount in given]

    def of_stage(self, stage: str) -> dict[str, Any]:
        """The keyword arguments of `Stage` for its set-ups."""
        return self.tables["", ""] | self.tables[stage, ""]

    def of_machine(self, stage: str, machine: str) -> dict[str, Any]:
        """The keyword arguments of `Machine` for its own set-ups, and for its downtime and speeds."""
        downtime = [pair for owner in (("", ""), (stage, ""), (stage, machine)) for pair in self.down[owner]]
        speeds = self.speeds[stage, machine] or self.speeds[stage, ""] or self.speeds["", ""]
        return self.tables[stage, machine] | {"downtime": downtime, "speeds": speeds}

"""Arranges the stated set-ups, downtime and speeds as the arguments of the model's stages and machines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypedDict

from ...errors import InputError
from ...model.instance.speeds import Speed
from ...model.values.numbers import Number, as_fraction
from ..notes import note
from .stated_values import Key, Stated

# Whom a rule is for: (stage, machine) for a machine, (stage, "") for a whole stage, or `PLANT` for all.
Owner = tuple[str, str]
PLANT: Owner = "", ""


def resource_owner(name: str) -> Owner:
    """A resource owns shifts and downtime like a machine that belongs to no stage."""
    return "", name


def name_of(owner: Owner) -> str:
    """The name of the machine or the resource, or else that of the stage."""
    stage, machine = owner
    return machine or stage


def is_a_resource(owner: Owner) -> bool:
    return not owner[0] and bool(owner[1])


class Setups(TypedDict, total=False):
    """The keyword arguments of a `Stage` or a `Machine` for its set-up times, which go by family."""

    family_setup: dict[str, Number]
    initial_setup: dict[str, Number]
    setup_times: dict[str, dict[str, Number]]


class MachineRules(Setups):
    downtime: list[tuple[Number, Number]]
    speeds: list[Speed]


class StatedRules:
    """The rules of each owner. A machine's own come first, then its stage's, and then the plant's.

    `numbers` has the times and powers in the instance's units, and the factors and amounts. `stated` has their
    cells. `downtime` has the owners of each interval.
    """

    def __init__(
        self,
        numbers: Mapping[Key, Number],
        stated: Mapping[Key, Stated[object]],
        downtime: Sequence[Sequence[Owner]],
    ) -> None:
        self._setups: dict[Owner, Setups] = defaultdict(lambda: Setups())
        self._speeds: dict[Owner, list[Speed]] = defaultdict(list)
        self._downtime: dict[Owner, list[tuple[Number, Number]]] = defaultdict(list)
        self._absences: dict[Owner, list[tuple[Number, Number, Number | None]]] = defaultdict(list)
        for key, number in numbers.items():
            if key[0] in ("speed_factor", "family_setup_time", "setup_time"):
                self._add_speed_or_setup(key, number, numbers)
        self._add_downtime(numbers, stated, downtime)

    def _add_speed_or_setup(self, key: Key, number: Number, numbers: Mapping[Key, Number]) -> None:
        match key:
            case "speed_factor", stage, machine, speed:
                power = numbers.get(("speed_power", stage, machine, speed))
                self._speeds[stage, machine].append(Speed(speed, number, power))
            case "family_setup_time", stage, machine, family:
                self._setups[stage, machine].setdefault("family_setup", {})[family] = number
            case "setup_time", stage, machine, "", family:  # no family comes before a machine's first job
                self._setups[stage, machine].setdefault("initial_setup", {})[family] = number
            case "setup_time", stage, machine, before, after:
                table = self._setups[stage, machine].setdefault("setup_times", {})
                table.setdefault(before, {})[after] = number

    def _add_downtime(
        self,
        numbers: Mapping[Key, Number],
        stated: Mapping[Key, Stated[object]],
        downtime: Sequence[Sequence[Owner]],
    ) -> None:
        """Gives each interval to its owners, without the part that lies before time 0."""
        past = []
        for index, owners in enumerate(downtime):
            label = str(index)
            first, last = numbers["down_time", label, "from"], numbers["down_time", label, "to"]
            place = stated["down_time", label, "to"].place
            length = as_fraction(last) - as_fraction(first)
            if length < 0:
                raise InputError(f"{place}: it ends before it starts")
            if length > 0 and last <= 0:
                past.append(place)
            first, last = max(first, 0), max(last, 0)
            for owner in owners:
                if is_a_resource(owner):
                    self._absences[owner].append((first, last, numbers.get(("down_amount", label))))
                else:
                    self._downtime[owner].append((first, last))
        if past:
            more = f", as do {len(past) - 1:,} more" if len(past) > 1 else ""
            note(f"{past[0]}: this downtime ends before the plan starts{more}")

    def absences(self, resource: str, capacity: Number) -> list[tuple[Number, Number, Number]]:
        """The (from, to, amount) of each absence of a resource. One that states no amount is of all of it."""
        given = self._absences[resource_owner(resource)]
        return [(first, last, capacity if amount is None else amount) for first, last, amount in given]

    def of_stage(self, stage: str) -> Setups:
        """The keyword arguments of `Stage` for its set-ups."""
        return self._setups[PLANT] | self._setups[stage, ""]

    def of_machine(self, stage: str, machine: str) -> MachineRules:
        """The keyword arguments of `Machine` for its own set-ups, and for its downtime and speeds."""
        downtime = [*self._downtime[PLANT], *self._downtime[stage, ""], *self._downtime[stage, machine]]
        speeds = self._speeds[stage, machine] or self._speeds[stage, ""] or self._speeds[PLANT]
        return {**self._setups[stage, machine], "downtime": downtime, "speeds": speeds}

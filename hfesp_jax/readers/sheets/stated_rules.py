"""Set-ups, downtime and speeds, from facts that are numbers by now, as the model takes them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...model.numbers import as_fraction
from ...model.speeds import Speed
from ..notes import note
from .conversion import Key, Stated

Owner = tuple[str, str]  # a stage and a machine; the latter is "" for a whole stage
PLANT: Owner = "", ""


class StatedRules:
    """`downtime` has the owners of each interval, and `stated` the places of the `values`."""

    def __init__(
        self, values: Mapping[Key, Any], stated: Mapping[Key, Stated], downtime: Sequence[Any]
    ) -> None:
        self.tables: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)
        self.speeds: dict[tuple[str, ...], list[Speed]] = defaultdict(list)
        for key, time in values.items():
            if key[0] == "speed_factor":
                self.speeds[key[1:3]].append(Speed(key[3], time, values.get(("speed_power", *key[1:]))))
            if key[0] == "setup_time":
                own, (before, after) = self.tables[key[1:3]], key[3:]
                row = (
                    own.setdefault("setup_times", {}).setdefault(before, {})
                    if before
                    else own.setdefault("initial_setup", {})
                )
                row[after] = time
        self.down: dict[tuple[str, str], list[Any]] = defaultdict(list)
        past = []
        for number, owners in enumerate(downtime):
            first, last = (values["down_time", str(number), side] for side in ("from", "to"))
            if as_fraction(last) < as_fraction(first):
                raise InputError(f"{stated['down_time', str(number), 'to'].place}: it ends before it starts")
            if last <= 0 < as_fraction(last) - as_fraction(first):
                past.append(stated["down_time", str(number), "to"].place)
            for owner in owners:
                self.down[owner].append((max(first, 0), max(last, 0)))
        if past:
            more = f", as do {len(past) - 1:,} more" * (len(past) > 1)
            note(f"{past[0]}: this downtime ends before the plan starts{more}")

    def of_stage(self, stage: str) -> dict[str, Any]:
        return self.tables["", ""] | self.tables[stage, ""]

    def of_machine(self, stage: str, machine: str) -> dict[str, Any]:
        downtime = [pair for owner in (("", ""), (stage, ""), (stage, machine)) for pair in self.down[owner]]
        speeds = self.speeds[stage, machine] or self.speeds[stage, ""] or self.speeds["", ""]
        return self.tables[stage, machine] | {"downtime": downtime, "speeds": speeds}

"""A machine's speeds, and the modes that they give. A *mode* is a machine at one of its speeds.

In a stage of n machines, a chromosome names the mode `machine + n × speed`, with both counted from 0.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...errors import InputError, quote
from ..values.names import listed, plain_name, require_name
from ..values.numbers import Number, as_fraction, exact, plainest
from .parts import Machine, Stage, TimesAtStage
from .parts import Speed as Speed

INELIGIBLE = -1  # in place of a time, where a machine cannot do a job


class Modes(NamedTuple):
    """The modes of all stages, in ticks.

    Those of stage s start at `offsets[s]`. Without speeds they are the machines.
    """

    offsets: tuple[int, ...]
    machine: np.ndarray  # [modes], numbered through all stages
    times: np.ndarray  # [jobs, modes], as `Ticks.times`; ineligible where the machine lacks that speed
    power: np.ndarray  # [modes]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(np.diff(self.offsets).tolist())


def checked_speeds(given: object, power: Number, place: str) -> tuple[Speed, ...]:
    speeds: dict[str, Speed] = {}
    for index, speed in enumerate(listed(given, place)):
        entry = f"{place}[{index}]"
        if isinstance(speed, Mapping) and {"name"} <= speed.keys() <= vars(Speed("")).keys():
            speed = Speed(**speed)
        if not isinstance(speed, Speed):
            raise InputError(
                f"{entry}: expected a name, time_factor and processing_power, found {quote(speed)}"
            )
        require_name(speed.name, entry)
        if (name := plain_name(speed.name)) in speeds:
            raise InputError(f"{entry}: the name {quote(name)} repeats")
        if not (factor := exact(speed.time_factor, f"{entry}, time_factor")):
            raise InputError(f"{entry}, time_factor: it must be above 0")
        drawn = power if speed.processing_power is None else speed.processing_power
        speeds[name] = Speed(name, factor, exact(drawn, f"{entry}, processing_power"))
    return tuple(speeds.values())


def speeds_of(machine: Machine) -> Sequence[Speed]:
    """The machine's speeds. One that states none has a single speed without a name."""
    return machine.speeds or [Speed("", 1, machine.processing_power)]


def power_at(machine: Machine, speed: Speed) -> Number:
    """The power that the machine draws while it processes a job at that speed."""
    return machine.processing_power if speed.processing_power is None else speed.processing_power


def speed_number(machine: Machine, name: str | None) -> int:
    """The index of the speed of that name. The first speed stands in for none, and for an unknown one."""
    return next((number for number, speed in enumerate(machine.speeds) if speed.name == name), 0)


def time_at_speed(time: Number, machine: Machine, speed: str | None) -> Fraction | int:
    """How long work that the instance states as `time` takes at the machine's speed of that name."""
    return as_fraction(time) * as_fraction(speeds_of(machine)[speed_number(machine, speed)].time_factor)


def modes_of(stage: Stage) -> list[tuple[int, Speed | None]]:
    """The machine and the speed of each mode of a stage.

    The speed is None if the machine has fewer than others.
    """
    by_machine = list(map(speeds_of, stage.machines))
    return [
        (machine, speeds[number] if number < len(speeds) else None)
        for number in range(max(map(len, by_machine)))
        for machine, speeds in enumerate(by_machine)
    ]


def mode_times(stage: Stage, rows: list[TimesAtStage]) -> list[TimesAtStage]:
    """Each job's times at a stage by mode, from its times by machine."""
    if not any(machine.speeds for machine in stage.machines):
        return rows
    modes = modes_of(stage)
    return [
        [_slowed(row[machine], speed.time_factor) if speed else None for machine, speed in modes]
        if row
        else row
        for row in rows
    ]


@lru_cache(maxsize=4096)
def _slowed(time: Number | None, factor: Number) -> Number | None:
    return time and plainest(as_fraction(time) * as_fraction(factor))

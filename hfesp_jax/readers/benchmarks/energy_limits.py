"""The instances of Módos, Kalodkin, Šůcha and Hanzálek (2019): dedicated machines under an energy limit."""

import math
from collections.abc import Mapping
from fractions import Fraction

from ... import limits
from ...errors import InputError, quote
from ...files.json_text import fields
from ...model.instance.grid import Grid
from ...model.instance.instance import Instance, Job, Machine, Stage
from ...model.values.names import listed
from ...model.values.numbers import Number, as_fraction, as_text, exact, from_ticks, whole
from ..notes import leave_out, note

_KEYS = "NumMachines", "Jobs", "EnergyLimit", "LengthMeteringInterval"
_OF_OPERATION = "MachineIndex", "ProcessingTime", "PowerConsumption"
_DECIMALS = 4  # the files have 15, which energies in 64 bits cannot hold


def has_energy_limits(document: object) -> bool:
    return isinstance(document, Mapping) and "EnergyLimit" in document and "jobs" not in document


def read_energy_limits(document: object) -> Instance:
    """Reads such an instance from parsed JSON.

    It has one stage. Every machine gets a power of 1, so that a job's `power_factor` is its power.
    """
    top = fields(document, "top level", _KEYS, ("horizon", "metadata"))
    machines = whole(top["NumMachines"], "NumMachines", 1)
    limits.require_size(len(listed(top["Jobs"], "Jobs")), 1, machines)
    interval = whole(top["LengthMeteringInterval"], "LengthMeteringInterval", 1)
    operations = [_operation(job, f"Jobs[{number}]", machines) for number, job in enumerate(top["Jobs"])]
    exact_limit = Fraction(as_fraction(exact(top["EnergyLimit"], "EnergyLimit")), interval)

    max_power = from_ticks(math.floor(exact_limit * 10**_DECIMALS), _DECIMALS)
    jobs = [
        Job(f"J{number}", [times], power_factor=from_ticks(math.ceil(power * 10**_DECIMALS), _DECIMALS))
        for number, (times, power) in enumerate(operations, 1)
    ]
    powers = [power for _, power in operations]
    if any((amount * 10**_DECIMALS).denominator > 1 for amount in (exact_limit, *powers)):
        note(
            f"the powers are rounded up to {_DECIMALS} decimal places, and max_power down to "
            f"{as_text(max_power)}, so that every plan keeps the file's own limit"
        )
    if "horizon" in top:
        leave_out(f"the Horizon of {quote(top['horizon'])}", "to keep it, give it as --deadline")
    stage = Stage("S1", [Machine(f"M1-{number + 1}", 1, 0) for number in range(machines)])
    return Instance([stage], jobs, grid=Grid(interval=interval, max_power=max_power))


def _operation(job: object, place: str, machines: int) -> tuple[list[Number | None], Fraction | int]:
    """The job's time on each machine, and its power."""
    operations = listed(fields(job, place, ("Operations",), ("id",))["Operations"], f"{place}.Operations")
    if len(operations) != 1:
        raise InputError(f"{place}.Operations: expected one operation, found {len(operations)}")
    operation = fields(operations[0], place := f"{place}.Operations[0]", _OF_OPERATION, ("id",))
    if (machine := whole(operation["MachineIndex"], f"{place}.MachineIndex")) >= machines:
        raise InputError(f"{place}.MachineIndex: expected 0 to {machines - 1}, found {machine}")
    time = exact(operation["ProcessingTime"], f"{place}.ProcessingTime")
    power = as_fraction(exact(operation["PowerConsumption"], f"{place}.PowerConsumption"))
    return [time if number == machine else None for number in range(machines)], power

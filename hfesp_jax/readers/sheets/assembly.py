"""Builds the instance from all that the sheets have stated to an `InstanceBuilder`.

The times are first related to the plan's clock. Then times, powers and energies are each converted to one unit
and become plain numbers, from which the model's jobs, stages and machines are made.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from ...errors import quote
from ...files.tables import ENDS, JOB_FIELDS, MACHINE_FIELDS, MERGE, PIN_FIELDS, STAGE_FIELDS, kind_of
from ...model.instance.instance import Instance, Job, Machine, Stage
from ...model.instance.resources import Resource
from ...model.ticks.ticks import TooWideError
from ...model.values.numbers import Number
from ...model.values.units import Units
from ..notes import leave_out, note
from .clock_times import place_times_of_day, reconcile_ends, state_metering_gap, state_shift_edges
from .instance_builder import InstanceBuilder
from .machine_shifts import with_shifts
from .resource_shifts import resource_with_teams
from .shared_machines import with_shared_machines
from .stated_rules import StatedRules, is_a_resource
from .stated_values import Key, Stated
from .unit_conversion import (
    Amounts,
    DatesOrDurations,
    Quantities,
    as_numbers,
    dates_as_durations,
    in_instance_energy_unit,
    in_one_unit,
    note_day_numbers,
)


class Assembled(NamedTuple):
    """An instance without its prices and its grid, and what the sheets say of metering, in its unit of time."""

    instance: Instance
    interval: Number | None
    offset: Number | None


class _Converted(NamedTuple):
    """All times, all powers or all energies: in one unit, and as they were stated."""

    amounts: Amounts
    stated: Quantities


def assembled(builder: InstanceBuilder) -> Assembled:
    for stage in builder.unused_stages:
        del builder.stages[stage]
    builder.require_size_within_limits()
    place_times_of_day(builder)
    for name in ENDS:
        reconcile_ends(name, builder)
    _check_resources(builder)
    state_shift_edges(builder)
    state_metering_gap(builder)

    units, converted = _in_common_units(builder)
    try:
        parts = _Parts(builder, converted, must_round=False)
        instance = parts.instance(units)
    except TooWideError:
        parts = _Parts(builder, converted, must_round=True)
        instance = parts.instance(units)

    shifts = [row for row in builder.shifts if not is_a_resource(row.owner)]
    breaks = [row for row in builder.breaks if not is_a_resource(row.owner)]
    if shifts or breaks:
        instance = with_shifts(instance, shifts, breaks)
    merge = builder.stated.get((MERGE,))
    instance = with_shared_machines(instance, builder.revisits, by_name=merge is None or merge.value)
    return Assembled(instance, parts.numbers.get(("interval_time",)), parts.numbers.get(("offset_time",)))


def _check_resources(builder: InstanceBuilder) -> None:
    """Leaves out the resources that no machine needs, and notes those that have no capacity."""
    needed = builder.needed_resources()
    in_shifts = {row.owner[1] for row in builder.shifts if is_a_resource(row.owner) and row.amount is not None}
    for name, place in list(builder.resources.items()):
        if name not in needed and not builder.written_by_us:
            why = "no machine names it under setup_resources or work_resources"
            leave_out(f"the resource {quote(name)} of {place}", why)
            del builder.resources[name]
        elif ("capacity", name) not in builder.stated and name not in in_shifts:
            note(f"{place}: {quote(name)} has no capacity, so there is taken to be one of it")


def _in_common_units(builder: InstanceBuilder) -> tuple[Units, list[_Converted]]:
    """Chooses the instance's units, and converts the times, the powers and the energies to them."""
    by_kind: dict[str, dict[Key, Stated[Any]]] = defaultdict(dict)
    for key, entry in builder.stated.items():
        if entry.value is not None:
            by_kind[kind_of(key[0])][key] = entry
    moments, powers, energies = by_kind["time"], by_kind["power"], by_kind["energy"]

    has_clock = _needs_clock(builder, moments)
    note_day_numbers(moments)
    zone = builder.zone()
    times, start = dates_as_durations(moments, builder.given_start(), zone)
    time_amounts, time_unit = in_one_unit("time", times, builder.time_unit(), has_clock)
    power_amounts, power_unit = in_one_unit("power", powers, builder.power_unit())
    energy_amounts = in_instance_energy_unit(energies, time_unit, power_unit)
    converted = [
        _Converted(time_amounts, times),
        _Converted(power_amounts, powers),
        _Converted(energy_amounts, energies),
    ]
    return Units(time_unit, power_unit, start, time_zone=zone), converted


def _needs_clock(builder: InstanceBuilder, times: DatesOrDurations) -> bool:
    """Whether the plan has shifts or dates, or else a start for whose sake a unit of time must be assumed."""
    has_dates = any(isinstance(entry.value, datetime) for entry in times.values())
    has_unit = builder.time_unit() or any(getattr(entry.value, "unit", None) for entry in times.values())
    has_start_but_no_unit = builder.given_start() is not None and not has_unit
    return bool(builder.shifts or builder.breaks) or has_dates or has_start_but_no_unit


class _Parts:
    """Makes the model's stages, machines, jobs and resources, whose constructors validate the values.

    `numbers` has the times, powers, energies and amounts as plain numbers. `values` has all other fields too.
    """

    def __init__(self, builder: InstanceBuilder, converted: Sequence[_Converted], must_round: bool) -> None:
        self.builder = builder
        without_units = builder.stated_for("speed_factor", "down_amount", "capacity")
        self.numbers: dict[Key, Number] = {key: entry.value for key, entry in without_units.items()}
        for amounts, stated in converted:
            self.numbers |= as_numbers(amounts, stated, builder.options.decimals, must_round)
        self.values = {key: entry.value for key, entry in builder.stated.items()} | self.numbers
        self.rules = StatedRules(self.numbers, builder.stated, builder.downtime)

    def instance(self, units: Units) -> Instance:
        stages = [self._stage(name) for name in self.builder.stages]
        pins = self._pins()
        jobs = [self._job(name, pins.get(name)) for name in self.builder.jobs]
        name = self.builder.stated.get(("instance",))
        return Instance(
            stages, jobs, name.value if name else "instance", units, resources=self._resources(units)
        )

    def _keywords(self, fields: Sequence[str], *owner: str) -> dict[str, Any]:
        """Those of the `fields` that are stated for an owner, as keyword arguments."""
        return {name: self.values[name, *owner] for name in fields if (name, *owner) in self.values}

    def _stage(self, stage: str) -> Stage:
        """A stage that stands for a further visit has the fields of the first visit, unless it has its own."""
        first_visit = self.builder.revisits.get(stage, stage)
        machines = []
        for machine in self.builder.stages[stage]:
            fields = self._keywords(MACHINE_FIELDS, first_visit, machine)
            fields |= self._keywords(MACHINE_FIELDS, stage, machine)
            machines.append(Machine(machine, **fields, **self.rules.of_machine(stage, machine)))
        fields = self._keywords(STAGE_FIELDS, first_visit) | self._keywords(STAGE_FIELDS, stage)
        return Stage(stage, machines, **fields, **self.rules.of_stage(stage))

    def _job(self, job: str, pins: Mapping[str, dict[str, str | Number]] | None) -> Job:
        times: list[list[Number | None] | None] = []
        for stage, machines in self.builder.stages.items():
            if (job, stage) in self.builder.skipped:
                times.append(None)
            else:
                times.append([self.numbers.get(("processing_time", job, stage, name)) for name in machines])
        return Job(job, times, pins=pins, **self._keywords((*JOB_FIELDS, "details"), job))

    def _pins(self) -> dict[str, dict[str, dict[str, str | Number]]]:
        """The pinned "machine" and "start", by job and stage."""
        pins: dict[str, dict[str, dict[str, str | Number]]] = defaultdict(dict)
        for key in self.builder.stated_for(*PIN_FIELDS):
            field, job, stage = key
            pins[job].setdefault(stage, {})[field.removeprefix("pinned_")] = self.values[key]
        return pins

    def _resources(self, units: Units) -> list[Resource]:
        builder = self.builder
        resources = [
            resource_with_teams(
                name, self.numbers.get(("capacity", name)), builder.shifts, builder.breaks, units
            )
            for name in builder.resources
        ]
        return [
            replace(resource, unavailable=self.rules.absences(resource.name, resource.capacity))
            for resource in resources
        ]

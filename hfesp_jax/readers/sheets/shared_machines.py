"""One machine that serves several stages, as a resource that keeps it from being booked twice."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...errors import quote
from ...files.tables import MERGE, NUMBERED_MACHINE
from ...files.text import folded, unused_name
from ...model.instance.instance import Instance, Machine, Stage
from ...model.instance.resources import Resource
from ..notes import note, quoted_names
from .stated_rules import Owner


class _Use(NamedTuple):
    """A machine as it stands at one stage."""

    stage: Stage
    machine: Machine


def with_shared_machines(instance: Instance, revisits: Mapping[str, str], by_name: bool) -> Instance:
    """Adds a resource of capacity 1 for each machine that stands at several stages.

    `revisits` has the stage that each further visit repeats. Those always share their machines. Other stages
    share a machine of the same name only if `by_name` is set, and never one that is only numbered, as M1 is.
    """
    resources, resource_of = list(instance.resources), dict[Owner, str]()
    for uses in _uses_of_shared_machines(instance, revisits, by_name):
        if _are_kept_apart([use.machine for use in uses], resources):
            continue
        name = unused_name(uses[0].machine.name, {resource.name for resource in resources})
        resources.append(Resource(name))
        resource_of |= {(stage.name, machine.name): name for stage, machine in uses}
        _note_shared_machine(uses, instance.stages[-1], revisits)
    if not resource_of:
        return instance
    stages = []
    for stage in instance.stages:
        machines = [
            _needing(machine, resource_of.get((stage.name, machine.name))) for machine in stage.machines
        ]
        stages.append(replace(stage, machines=machines))
    return replace(instance, stages=stages, resources=resources)


def _uses_of_shared_machines(
    instance: Instance, revisits: Mapping[str, str], by_name: bool
) -> Iterator[list[_Use]]:
    """Yields the uses of each machine that stands at several stages, and only once at each."""
    uses_by_machine: dict[tuple[str, str], list[_Use]] = defaultdict(list)
    for stage in instance.stages:
        for machine in stage.machines:
            is_local = not by_name or NUMBERED_MACHINE.fullmatch(machine.name)
            scope = revisits.get(stage.name, stage.name) if is_local else ""
            uses_by_machine[scope, folded(machine.name)].append(_Use(stage, machine))
    for uses in uses_by_machine.values():
        if len(uses) > 1 and len({use.stage.name for use in uses}) == len(uses):
            yield uses


def _note_shared_machine(uses: list[_Use], last_stage: Stage, revisits: Mapping[str, str]) -> None:
    stages = [use.stage.name for use in uses]
    text = (
        f"{quote(uses[0].machine.name)} serves the stages {quoted_names(stages)}, so it is a resource of "
        "capacity 1 that is never booked twice. Its idle energy is counted at each stage apart, also while it "
        "works for another, and its changeovers go by the job before at the same stage"
    )
    if any(stage.buffer != "unlimited" for stage, _ in uses if stage is not last_stage):
        text += ". A finished job that blocks it does not hold that resource"
    if not revisits.keys() & stages:
        text += f". If these are different machines, rename them, or add a column {MERGE} that says no"
    note(text)


def _needing(machine: Machine, resource: str | None) -> Machine:
    """The machine with a need for the resource, if there is one, during its set-ups and its work."""
    if resource is None:
        return machine
    setup = {**(machine.setup_resources or {}), resource: 1}
    work = {**(machine.work_resources or {}), resource: 1}
    return replace(machine, setup_resources=setup, work_resources=work)


def _are_kept_apart(machines: Sequence[Machine], resources: Sequence[Resource]) -> bool:
    """Whether each of them takes the whole of one resource already."""
    return any(
        all(
            (needs or {}).get(resource.name) == resource.capacity
            for machine in machines
            for needs in (machine.setup_resources, machine.work_resources)
        )
        for resource in resources
    )

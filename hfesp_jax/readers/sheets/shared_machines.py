"""One machine that serves several stages, as a resource that keeps it from being booked twice."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from ...errors import quote
from ...files.tables import MERGE, NUMBERED_MACHINE
from ...files.text import folded
from ...model.instance.instance import Instance, Machine, Stage
from ...model.instance.resources import Resource
from ..notes import note, quoted_names
from .stated_rules import Owner


def with_shared_machines(instance: Instance, revisits: Mapping[str, str], by_name: bool) -> Instance:
    """Adds a resource of capacity 1 for each machine that stands at several stages.

    `revisits` has the stage that each further visit repeats. Those always share their machines. Other stages
    share a machine of the same name only if `by_name` is set, and never one that is only numbered, as M1 is.
    """
    uses_by_machine: dict[tuple[str, str], list[tuple[Stage, Machine]]] = defaultdict(list)
    for stage in instance.stages:
        for machine in stage.machines:
            is_local = not by_name or NUMBERED_MACHINE.fullmatch(machine.name)
            scope = revisits.get(stage.name, stage.name) if is_local else ""
            uses_by_machine[scope, folded(machine.name)].append((stage, machine))
    resources, resource_of = list(instance.resources), dict[Owner, str]()
    for uses in uses_by_machine.values():
        stages = list(dict.fromkeys(stage.name for stage, _ in uses))
        if (
            len(stages) < len(uses)
            or len(uses) < 2
            or _are_kept_apart([machine for _, machine in uses], resources)
        ):
            continue
        machine_name = uses[0][1].name
        taken = {resource.name for resource in resources}
        names = (machine_name if number == 1 else f"{machine_name} ({number})" for number in count(1))
        name = next(name for name in names if name not in taken)
        resources.append(Resource(name))
        resource_of |= {(stage.name, machine.name): name for stage, machine in uses}
        blocks = any(stage.buffer != "unlimited" for stage, _ in uses if stage is not instance.stages[-1])
        blocking = ". A finished job that blocks it does not hold that resource" if blocks else ""
        advice = f". If these are different machines, rename them, or add a column {MERGE} that says no"
        note(
            f"{quote(machine_name)} serves the stages {quoted_names(stages)}, so it is a "
            "resource of capacity 1 "
            "that is never booked twice. Its idle energy is counted at each stage apart, also while it works "
            f"for another, and its changeovers go by the job before at the same stage{blocking}"
            + ("" if revisits.keys() & stages else advice)
        )

    def with_resource(stage: Stage, machine: Machine) -> Machine:
        if not (name := resource_of.get((stage.name, machine.name))):
            return machine
        setup, work = (
            {**(needs or {}), name: 1} for needs in (machine.setup_resources, machine.work_resources)
        )
        return replace(machine, setup_resources=setup, work_resources=work)

    if not resource_of:
        return instance
    changed = [
        replace(stage, machines=[with_resource(stage, machine) for machine in stage.machines])
        for stage in instance.stages
    ]
    return replace(instance, stages=changed, resources=resources)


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

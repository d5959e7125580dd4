"""One machine that serves several stages, as a resource that keeps it from being booked twice."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from ...errors import quote
from ...files.tables import MERGE, NUMBERED_MACHINE
from ...files.text import folded
from ...model.instance import Instance, Machine, Stage
from ...model.resources import Resource
from ..notes import note, some
from .stated_rules import Owner


def with_shared_machines(instance: Instance, revisits: Mapping[str, str], by_name: bool) -> Instance:
    """`revisits` has the stage that each further visit repeats. Other stages share machines only `by_name`."""
    places: dict[tuple[str, str], list[tuple[Stage, Machine]]] = defaultdict(list)
    for stage in instance.stages:
        for machine in stage.machines:
            is_local = not by_name or NUMBERED_MACHINE.fullmatch(machine.name)
            scope = revisits.get(stage.name, stage.name) if is_local else ""
            places[scope, folded(machine.name)].append((stage, machine))
    resources, held = list(instance.resources), dict[Owner, str]()
    for own in places.values():
        stages = list(dict.fromkeys(stage.name for stage, _ in own))
        if len(stages) < len(own) or len(own) < 2 or _are_kept_apart([each for _, each in own], resources):
            continue
        called = own[0][1].name
        taken = {each.name for each in resources}
        name = next(x for n in count(1) if (x := called if n == 1 else f"{called} ({n})") not in taken)
        resources.append(Resource(name))
        held |= {(stage.name, each.name): name for stage, each in own}
        blocks = any(stage.buffer != "unlimited" for stage, _ in own if stage is not instance.stages[-1])
        blocking = ". A finished job that blocks it does not hold that resource" * blocks
        advice = f". If these are different machines, rename them, or add a column {MERGE} that says no"
        note(
            f"{quote(called)} serves the stages {some(stages)}, so it is a resource of capacity 1 that is "
            "never booked twice. Its idle energy is counted at each stage apart, also while it works for "
            f"another, and its changeovers go by the job before at the same stage{blocking}"
            + ("" if revisits.keys() & stages else advice)
        )

    def holding(stage: Stage, machine: Machine) -> Machine:
        if not (name := held.get((stage.name, machine.name))):
            return machine
        setup, work = (
            {**(needs or {}), name: 1} for needs in (machine.setup_resources, machine.work_resources)
        )
        return replace(machine, setup_resources=setup, work_resources=work)

    if not held:
        return instance
    changed = [
        replace(stage, machines=[holding(stage, x) for x in stage.machines]) for stage in instance.stages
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

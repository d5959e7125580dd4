"""The default solver's search behind a repair: it plans anew all that has not begun and is not frozen."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ..errors import Interrupted
from ..model.checking.measure_limits import Limits
from ..model.instance.instance import ticks_of
from ..model.instance.objectives import CHANGES
from ..model.replanning.situation import Situation
from ..model.results.result import Result
from ..model.timetable.earlier_plan import has_begun
from ..model.timetable.operation import Operation
from ..model.timetable.schedule import Schedule, breach_of
from ..model.warm_start.begun_operations import routes_in, with_predecessors
from ..model.warm_start.plan_as_chromosome import OldPlan
from ..model.warm_start.remaining_instance import joined, remainder
from .settings import Settings
from .start import Start


def freely_planned(
    situation: Situation, repair: Schedule, measures: Sequence[str], limits: Limits, settings: Settings
) -> Result | None:
    """Searches for better plans, with the first two `measures` as the objectives.

    The result has whole plans, which are not yet checked. It is None if nothing is left to plan.
    """
    instance, objectives = situation.instance, tuple(measures[:2])
    fixed = _fixed_part(situation, repair.operations)
    if (rest := remainder(instance, fixed, situation.now)) is None:
        return None
    from .launch import search  # JAX starts here

    device_limits = {name: most for name, most in limits.items() if name != CHANGES}
    start = Start(
        instance, objectives, plans=[OldPlan(repair.operations)], valid=[repair], limits=device_limits
    )
    settings = replace(settings, objectives=objectives, limits=device_limits, deadline=None, start=(), now=None)

    def whole(result: Result) -> Result:
        valid = [plan for plan in result.schedules if not breach_of(plan)]
        return replace(result, instance=instance, schedules=joined(instance, fixed, valid))

    try:
        return whole(search(rest, settings, start)[0])
    except Interrupted as stop:
        stop.result = whole(stop.result)
        raise


def _fixed_part(situation: Situation, repaired: Sequence[Operation]) -> list[Operation]:
    """What has begun or is frozen, as the repair has it, with all that must go before it.

    A search plans behind these. So a job that holds a machine or a buffer slot, or must not wait, also keeps
    its next operations, up to a stage after which it may wait at will.
    """
    instance, frozen_until = situation.instance, situation.earlier.frozen_until
    keys = {row[:2] for row in repaired if has_begun(row, situation.now)}
    keys |= {row[:2] for row in situation.open_rows if has_begun(row, frozen_until or situation.now)}
    routes = routes_in(instance, repaired)
    while True:
        fixed = with_predecessors(instance, repaired, keys)
        keys = {row[:2] for row in fixed}
        tied = {
            onward[:2]
            for route in routes.values()
            for (stage, row), (_, onward) in pairwise(route.items())
            if row[:2] in keys and not ticks_of(instance).plant.may_wait_after(stage)
        }
        if tied <= keys:
            return fixed
        keys |= tied

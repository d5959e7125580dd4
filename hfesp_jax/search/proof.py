"""The exact algorithm under a run's settings. It has no generations, so it does without the driver."""

import time
from contextlib import suppress
from importlib.util import find_spec

from ..algorithms import EXACT
from ..errors import InputError, Interrupted
from ..model.checking.end_of_calendar import tariff_too_short, within_tariff
from ..model.checking.measure_limits import limits_in_ticks
from ..model.instance.instance import Instance, ticks_of, with_past
from ..model.instance.objectives import names_of
from ..model.instance.past import Past
from ..model.results.result import Progress, Result, front_array, point_of, versions
from ..model.timetable.schedule import Operation, Schedule, breach_of, stated_measures
from ..model.warm_start.begun_operations import has_begun
from .settings import Settings
from .signals import deferred_signals
from .start import Start

_USUAL_FRONT = 10  # the number of plans that is assumed when time is reserved for writing them


def prove(instance: Instance, settings: Settings, start: Start) -> Result:
    """Find the front with CP-SAT, starting from greedy plans, and say whether it is proven."""
    if find_spec("ortools") is None:
        raise InputError("algorithm 'exact' needs OR-Tools: install the 'exact' extra, or pip install ortools")
    if start.chromosomes:
        raise InputError("algorithm 'exact' takes timetables, but no chromosomes, as starting solutions")
    from ..algorithms.exact.model import Model
    from ..algorithms.exact.solver import Solver
    from ..algorithms.exact.sweep import Sweep

    assert settings.seeds and settings.time_limit
    seed, limit, called_off = settings.seeds[0], settings.time_limit, False
    deadline = settings.started + limit - min(settings.reserve(_USUAL_FRONT), limit / 2)

    def report(schedules: list[Schedule]) -> None:
        nonlocal called_off
        if settings.callback:
            front = front_array([point_of(plan, settings.filled_objectives) for plan in schedules], 2)
            spent = time.monotonic() - settings.started
            called_off = bool(settings.callback(Progress(0, 0, spent, min(spent / limit, 1), front)))

    with deferred_signals() as signals:
        now, modelled, kept = start.now, instance, list[Operation]()
        if now is not None:
            kept = [visit for visit in start.kept if has_begun(visit, now)]
            times = [time for visit in start.kept for time in (visit.setup_start, *visit[3:])]
            modelled = with_past(instance, Past(now, times))
        greedy_plans = _greedy_plans(start)
        valid_plans = [plan for plan in greedy_plans if not breach_of(plan) and within_tariff(plan)]
        best = min(
            valid_plans or start.valid or greedy_plans,
            key=lambda plan: point_of(plan, start.objectives),
            default=None,
        )
        model = Model(modelled, [*names_of(start.objectives), *settings.measure_limits], kept, best)
        solver = Solver(model, seed, deadline, lambda: bool(signals) or called_off)
        sweep = Sweep(
            solver, start.objectives, limits_in_ticks(modelled, settings.measure_limits), limit, report
        )
        began = time.monotonic()
        proven = sweep.run(valid_plans) and model.scope.is_whole
    nearest = [] if sweep.schedules or start.valid else list(filter(breach_of, greedy_plans))
    if not (sweep.schedules or start.valid or nearest):
        if now is None:
            raise tariff_too_short(instance, None, proven)
        finding = "there is no timetable" if proven else "no timetable was found"
        raise InputError(f"{finding} that goes on from what has begun")
    if sweep.is_finished:
        cause_of_stop = "optimal" if model.scope.is_whole else "exhausted"
    elif signals:
        cause_of_stop = "interrupt"
    else:
        cause_of_stop = "callback" if called_off else "time"
    result = Result(
        instance,
        (),
        algorithm=EXACT,
        seed=seed,
        seconds=time.monotonic() - began,
        compile_seconds=began - settings.started,
        device="cpu (CP-SAT)",
        stopped_by=cause_of_stop,
        proven=proven,
        versions=versions("ortools"),
        objectives=names_of(settings.filled_objectives),
    )
    of_the_instance = (
        Schedule(instance, operations=plan.operations, **stated_measures(plan)) for plan in sweep.schedules
    )
    result = start.finished(result, nearest or (sweep.schedules if modelled is instance else of_the_instance))
    if signals:
        raise Interrupted(result, signals[0])
    return result


def _greedy_plans(start: Start) -> list[Schedule]:
    """Return whole plans from dispatching rules. If none keeps the hard rules, return one that breaks them."""
    from ..algorithms.greedy import first_plan, greedy_schedules

    with suppress(InputError):  # the model may find a way on where the rules of thumb do not
        fixed, rest = start.rest()
        plans = greedy_schedules(rest, start.objectives) if rest else []
        if rest and not plans and ticks_of(start.instance).plant.can_be_broken:
            plans = [first_plan(rest, start.objectives)]
        return start.whole(fixed, plans)
    return []

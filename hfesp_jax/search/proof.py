"""The exact algorithm under a run's settings. It has no generations, so it does without the driver."""

import time
from importlib.util import find_spec

from ..algorithms import EXACT
from ..errors import InputError, Interrupted
from ..model.instance import Instance
from ..model.result import Progress, Result, front_array, point_of, versions
from ..model.schedule import Schedule
from .settings import Settings
from .signals import deferred_signals

_USUAL_FRONT = 10  # points, to reckon the caller's time for writing


def prove(instance: Instance, settings: Settings) -> Result:
    if find_spec("ortools") is None:
        raise InputError("algorithm 'exact' needs OR-Tools: install the 'exact' extra, or pip install ortools")
    from ..algorithms.exact.sweep import Sweep

    assert settings.seeds and settings.time_limit
    seed, limit, called_off = settings.seeds[0], settings.time_limit, False
    deadline = settings.started + limit - min(settings.reserve(_USUAL_FRONT), limit / 2)

    def report(schedules: list[Schedule]) -> None:
        nonlocal called_off
        if settings.callback:
            front, spent = (
                front_array([point_of(each, settings.objectives) for each in schedules]),
                time.monotonic() - settings.started,
            )
            called_off = bool(settings.callback(Progress(0, 0, spent, min(spent / limit, 1), front)))

    with deferred_signals() as signals:
        sweep = Sweep(
            instance, settings.measure, seed, limit, deadline, lambda: bool(signals) or called_off, report
        )
        began = time.monotonic()
        proven = sweep.run()
    result = Result(
        instance,
        tuple(sweep.schedules),
        algorithm=EXACT,
        seed=seed,
        seconds=time.monotonic() - began,
        compile_seconds=began - settings.started,
        device="cpu (CP-SAT)",
        stopped_by="optimal" if proven else "interrupt" if signals else "callback" if called_off else "time",
        proven=proven,
        versions=versions("ortools"),
        objectives=settings.objectives,
    )
    if signals:
        raise Interrupted(result, signals[0])
    return result

"""The further tables of `hfesp benchmark`. Each takes the contests of the first, and the seconds for a row."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

import jax
import numpy as np

import hfesp_jax as hf

from ..backend.settings import own_work
from ..model.instance import ticks_of
from ..model.numbers import array_from_ticks
from ..model.objectives import USUAL
from . import PAPERS_POPULATION, POPULATION
from .contest import Contest, all_places, contest, decoding_of, usual_place
from .reporting import Row
from .timing import Timed, rates

Found = TypeVar("Found")

_SWEPT_POPULATIONS = 16, 128, 512, 2048, 65_536
_SCENARIOS = 4096
_MOST_SCENARIO_TIMES = 2**24  # of all scenarios together
_PEAK_MEMORY = """
import hfesp_jax as hf
hf.run(hf.generate(120, 4, 5), "imoma", population=65_536, generations=5)
print(open("/proc/self/status").read())
"""


def ways_to_call(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Numba always gets the int32 arrays that suit it best."""
    rows = []
    for entered in (each for each in contests if "Numba" in each.baselines):
        instance, arrays, place = entered.instance, (entered.order, entered.machines), usual_place()
        problem, on_device = hf.prepare(instance, objectives=USUAL), jax.device_put(arrays)
        ways: dict[str, Callable[[], object]] = {
            "NumPy int32": entered.call(place, *arrays),
            "NumPy int64": entered.call(place, *(each.astype(np.int64) for each in arrays)),
            "JAX arrays": entered.call(place, *on_device),
        }
        for name, call in ways.items():
            entered.require_agreement(f"ours on {name}", call())
        with own_work(problem.shape.needs_x64):
            ways["score in jit"] = in_jit = _jitted(hf.score, instance, problem, *on_device)
            scores, digits = in_jit(), map(ticks_of(instance).digits, USUAL)
            in_units = map(array_from_ticks, map(np.asarray, scores), digits)
            entered.require_agreement("score", [np.where(scores.valid, each, np.inf) for each in in_units])
            timed = {name: (call, entered.population) for name, call in ways.items()}
            found = rates({"Numba": entered.baselines["Numba"]} | timed, seconds)
        rows.append(_heading(entered) | {name: round(found[name] / found["Numba"], 2) for name in ways})
    return rows


def by_population(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Of the first instance."""
    return [_beside_numba(contests[0].instance, each, seconds / 3) for each in _SWEPT_POPULATIONS]


def other_lines(_: Sequence[Contest], seconds: float) -> list[Row]:
    base = hf.generate(120, 4, 5)
    tenths = np.random.default_rng(0).integers(10, 101, (120, 4, 5)) / 10
    decimal = hf.from_arrays(
        tenths, processing_power=12.25, idle_power=1.5, transport_time=0.5, blocking=[2, 3]
    )
    large = hf.from_arrays(np.rint(tenths * 10_000), processing_power=30_000, idle_power=2_000, blocking=[2, 3])
    variants = {
        "all buffered": base.with_blocking("none"),
        "all blocking": base.with_blocking("all"),
        "blocking first": base.with_blocking([1]),
        "decimal times": decimal,
        "64-bit times": large,
    }
    sizes = (200, 10, 5), (500, 20, 1), (100, 3, 20)
    return [
        *(
            _beside_numba(each, POPULATION, seconds) | {"instance": f"{base.name}, {name}"}
            for name, each in variants.items()
        ),
        *(_beside_numba(hf.generate(*size), POPULATION, seconds) for size in sizes),
        _beside_numba(base, 10_007, seconds),  # a prime, so that the tiles are uneven
    ]


def whole_runs(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """IMOMA's whole call, timetables included: against pymoo at the paper's size, else against `evaluate`."""
    rows = []
    for entered in contests:
        instance, population = entered.instance, entered.population
        is_small = population <= PAPERS_POPULATION
        generations = 100 if is_small else 20
        search = partial(hf.run, instance, "imoma", 0, population, generations, objectives=USUAL)
        result, name, other = search(), "evaluate", entered.usual
        if is_small and "Numba" in entered.baselines and "NumPy" in entered.baselines and find_spec("pymoo"):
            from .baselines import pymoo_nsga2

            solve = partial(pymoo_nsga2.solve, instance, 0, population, generations)
            name, other = "pymoo", (solve, solve().evaluations)
        found = rates({"IMOMA": (search, result.evaluations), name: other}, seconds)
        row: Row = {"IMOMA": round(found["IMOMA"]), "against": name, "its rate": round(found[name])}
        row |= {"ratio": round(found["IMOMA"] / found[name], 2), "compile s": round(result.compile_seconds, 1)}
        rows.append(_heading(entered) | row)
    return rows


def searches(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """On the last instance, in each layout that a device is meant to run."""
    entered, rows = contests[-1], []
    for place in (each for each in all_places() if not each.is_a_stand_in and each.name in entered.ours):
        row: Row = {"instance": entered.instance.name, "on": place.name}
        search = partial(hf.run, entered.instance, device=place.device, layout=place.layout)
        for name, population in ("imoma", entered.population), ("anneal", None):
            search(name, population=population, generations=1)  # compiles
            result = search(name, population=population, time_limit=3 * seconds)
            row[name] = round(result.evaluations / result.seconds)
        rows.append(row | {"ends of anneal's front": f"{result.front[0, 0]}, {result.front[-1, 1]}"})
    return rows


def scaling(_: Sequence[Contest], seconds: float) -> list[Row]:
    short, long = (contest(hf.generate(jobs, 4, 5), POPULATION, baselines=()).usual for jobs in (120, 1200))
    found = rates({"short": short, "long": long}, 2 * seconds)
    growth = round(found["short"] / found["long"], 1)
    rows: list[Row] = [{"measure": "time for an evaluation, 1,200 jobs over 120", "value": growth}]
    if sys.platform == "linux":
        status = subprocess.run(
            [sys.executable, "-c", _PEAK_MEMORY], capture_output=True, text=True, check=True
        )
        peak = round(int(status.stdout.split("VmHWM:")[1].split()[0]) * 1024 / 1e9, 2)
        rows.append({"measure": "peak host GB, IMOMA at 120x4x5, population 65,536", "value": peak})
    return rows


def research_rates(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Timetables and replayed scenarios a second, as shares of the rate of `score` under `jit`."""
    rows, largest = [], {id(each.instance): each for each in sorted(contests, key=lambda each: each.population)}
    for entered in largest.values():
        instance, arrays = entered.instance, jax.device_put((entered.order, entered.machines))
        problem = hf.prepare(instance, objectives=USUAL)
        plan = hf.decode(instance, entered.order[0], entered.machines[0], decoding=decoding_of(instance))
        with own_work(problem.shape.needs_x64):
            times = np.asarray(problem.nominal_times)
            count = max(1, min(_SCENARIOS, _MOST_SCENARIO_TIMES // times.size))
            scenarios = times * np.random.default_rng(0).lognormal(0, 0.2, (count, *times.shape))
            calls: dict[str, Timed] = {
                "score": (_jitted(hf.score, instance, problem, *arrays), entered.population),
                "timetables": (_jitted(hf.timetables, instance, problem, *arrays), entered.population),
                "replay": (partial(hf.replay, plan, scenarios), count),
            }
            for call, _ in calls.values():
                call()  # compiles
            found = rates(calls, seconds)
        shares = {name: round(found[name] / found["score"], 3) for name in ("timetables", "replay")}
        rows.append(_heading(entered) | {"score, a second": round(found["score"])} | shares)
    return rows


def _jitted(function: Callable[..., Found], instance: hf.Instance, *arguments: object) -> Callable[[], Found]:
    """A call under a user's own `jit`, which waits for its results."""
    compiled = jax.jit(partial(function, decoding=decoding_of(instance)))
    return lambda: jax.block_until_ready(compiled(*arguments))


def _heading(entered: Contest) -> Row:
    return {"instance": entered.instance.name, "population": entered.population}


def _beside_numba(instance: hf.Instance, population: int, seconds: float) -> Row:
    entered = contest(instance, population, baselines=["Numba"])
    found = rates(entered.baselines | {"ours": entered.usual}, seconds)
    row = _heading(entered) | {name: round(rate) for name, rate in found.items()}
    if "Numba" in found:
        row["ours / Numba"] = round(found["ours"] / found["Numba"], 2)
    return row | {"compile s": round(max(entered.compile_seconds.values()), 1)}


TABLES: dict[str, tuple[str, Callable[[Sequence[Contest], float], list[Row]]]] = {
    "layouts": ("Searches on each device, in evaluations a second", searches),
    "ways": ("Ours over Numba, by the way it is called", ways_to_call),
    "populations": ("By population", by_population),
    "runs": ("Whole runs", whole_runs),
    "lines": ("Other lines", other_lines),
    "scaling": ("Scaling", scaling),
    "research": ("Over the rate of score", research_rates),
}

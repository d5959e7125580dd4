"""The further tables of `hfesp benchmark`, among which its option `--part` chooses.

Each function in `TABLES` takes the contests of the main table, and the seconds to spend on one row.
"""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

import jax
import numpy as np

import hfesp_jax as hf

from ..backend.settings import our_settings
from ..model.instance.instance import ticks_of
from ..model.instance.objectives import USUAL
from ..model.values.numbers import array_from_ticks
from . import PAPERS_POPULATION, POPULATION
from .contest import Contest, all_placements, decoding_of, make_contest, usual_placement
from .reporting import Row
from .timing import Timed, rates

Output = TypeVar("Output")

_SWEPT_POPULATIONS = 16, 128, 512, 2048, 65_536
_SCENARIOS = 4096
_MOST_SCENARIO_TIMES = 2**24  # of all scenarios together
_PEAK_MEMORY = """
import hfesp_jax as hf
hf.run(hf.generate(120, 4, 5), "imoma", population=65_536, generations=5)
print(open("/proc/self/status").read())
"""


def ways_to_call(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Our rate over Numba's for each kind of argument. Numba always gets the int32 arrays that suit it best."""
    rows = []
    for contest in contests:
        if "Numba" not in contest.baselines:
            continue
        instance, arrays, placement = contest.instance, (contest.order, contest.machines), usual_placement()
        problem, on_device = hf.prepare(instance, objectives=USUAL), jax.device_put(arrays)
        calls: dict[str, Callable[[], object]] = {
            "NumPy int32": contest.call(placement, *arrays),
            "NumPy int64": contest.call(placement, *(array.astype(np.int64) for array in arrays)),
            "JAX arrays": contest.call(placement, *on_device),
        }
        for name, call in calls.items():
            contest.require_agreement(f"ours on {name}", call())
        with our_settings(problem.shape.needs_x64):
            score_in_jit = _jitted(hf.score, instance, problem, *on_device)
            calls["score in jit"] = score_in_jit
            scores, digits = score_in_jit(), map(ticks_of(instance).digits, USUAL)
            in_units = map(array_from_ticks, map(np.asarray, scores), digits)
            contest.require_agreement("score", [np.where(scores.valid, values, np.inf) for values in in_units])
            timed = {name: (call, contest.population) for name, call in calls.items()}
            rate_of = rates({"Numba": contest.baselines["Numba"]} | timed, seconds)
        rows.append(_heading(contest) | {name: round(rate_of[name] / rate_of["Numba"], 2) for name in calls})
    return rows


def by_population(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Ours beside Numba on the first instance, from tiny populations to a very large one."""
    return [_beside_numba(contests[0].instance, population, seconds / 3) for population in _SWEPT_POPULATIONS]


def other_lines(_: Sequence[Contest], seconds: float) -> list[Row]:
    """Ours beside Numba on lines that differ from the paper's in blocking, numbers or size."""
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
    rows = [
        _beside_numba(variant, POPULATION, seconds) | {"instance": f"{base.name}, {name}"}
        for name, variant in variants.items()
    ]
    for size in (200, 10, 5), (500, 20, 1), (100, 3, 20):
        rows.append(_beside_numba(hf.generate(*size), POPULATION, seconds))
    rows.append(_beside_numba(base, 10_007, seconds))  # a prime, so that the tiles are uneven
    return rows


def whole_runs(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """The rate of a whole run of IMOMA, timetables included.

    It is compared with pymoo's NSGA-II at the paper's population, and otherwise with `evaluate` alone.
    """
    rows = []
    for contest in contests:
        instance, population = contest.instance, contest.population
        is_small = population <= PAPERS_POPULATION
        generations = 100 if is_small else 20
        search = partial(hf.run, instance, "imoma", 0, population, generations, objectives=USUAL)
        result = search()
        rival_name, rival = "evaluate", contest.usual
        # pymoo runs on the Numba decoder of the paper's shop. The NumPy baseline enters only for that shop.
        if is_small and "Numba" in contest.baselines and "NumPy" in contest.baselines and find_spec("pymoo"):
            from .baselines import pymoo_nsga2

            solve = partial(pymoo_nsga2.solve, instance, 0, population, generations)
            rival_name, rival = "pymoo", (solve, solve().evaluations)
        rate_of = rates({"IMOMA": (search, result.evaluations), rival_name: rival}, seconds)
        row: Row = {
            "IMOMA": round(rate_of["IMOMA"]),
            "against": rival_name,
            "its rate": round(rate_of[rival_name]),
            "ratio": round(rate_of["IMOMA"] / rate_of[rival_name], 2),
            "compile s": round(result.compile_seconds, 1),
        }
        rows.append(_heading(contest) | row)
    return rows


def searches(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """The rates of IMOMA and of the default solver on the last instance, in each layout on its own device."""
    contest, rows = contests[-1], []
    for placement in all_placements():
        if placement.is_a_stand_in or placement.name not in contest.ours:
            continue
        row: Row = {"instance": contest.instance.name, "on": placement.name}
        search = partial(hf.run, contest.instance, device=placement.device, layout=placement.layout)
        for name, population in ("imoma", contest.population), ("anneal", None):
            search(name, population=population, generations=1)  # compiles
            result = search(name, population=population, time_limit=3 * seconds)
            row[name] = round(result.evaluations / result.seconds)
        rows.append(row | {"ends of anneal's front": f"{result.front[0, 0]}, {result.front[-1, 1]}"})
    return rows


def scaling(_: Sequence[Contest], seconds: float) -> list[Row]:
    """How the time grows with ten times the jobs, and on Linux the peak memory of a large run."""
    short, long = (
        make_contest(hf.generate(jobs, 4, 5), POPULATION, baselines=()).usual for jobs in (120, 1200)
    )
    rate_of = rates({"short": short, "long": long}, 2 * seconds)
    growth = round(rate_of["short"] / rate_of["long"], 1)
    rows: list[Row] = [{"measure": "time for an evaluation, 1,200 jobs over 120", "value": growth}]
    if sys.platform == "linux":
        status = subprocess.run(
            [sys.executable, "-c", _PEAK_MEMORY], capture_output=True, text=True, check=True
        )
        peak_kibibytes = int(status.stdout.split("VmHWM:")[1].split()[0])
        peak = round(peak_kibibytes * 1024 / 1e9, 2)
        rows.append({"measure": "peak host GB, IMOMA at 120x4x5, population 65,536", "value": peak})
    return rows


def research_rates(contests: Sequence[Contest], seconds: float) -> list[Row]:
    """Timetables and replayed scenarios a second, as shares of the rate of `score` under `jit`."""
    by_population = sorted(contests, key=lambda contest: contest.population)
    largest = {id(contest.instance): contest for contest in by_population}  # one for each instance
    rows = []
    for contest in largest.values():
        instance, arrays = contest.instance, jax.device_put((contest.order, contest.machines))
        problem = hf.prepare(instance, objectives=USUAL)
        plan = hf.decode(instance, contest.order[0], contest.machines[0], decoding=decoding_of(instance))
        with our_settings(problem.shape.needs_x64):
            times = np.asarray(problem.nominal_times)
            count = max(1, min(_SCENARIOS, _MOST_SCENARIO_TIMES // times.size))
            scenarios = times * np.random.default_rng(0).lognormal(0, 0.2, (count, *times.shape))
            calls: dict[str, Timed] = {
                "score": (_jitted(hf.score, instance, problem, *arrays), contest.population),
                "timetables": (_jitted(hf.timetables, instance, problem, *arrays), contest.population),
                "replay": (partial(hf.replay, plan, scenarios), count),
            }
            for call, _ in calls.values():
                call()  # compiles
            rate_of = rates(calls, seconds)
        shares = {name: round(rate_of[name] / rate_of["score"], 3) for name in ("timetables", "replay")}
        rows.append(_heading(contest) | {"score, a second": round(rate_of["score"])} | shares)
    return rows


def _jitted(function: Callable[..., Output], instance: hf.Instance, *arguments: object) -> Callable[[], Output]:
    """A call under a user's own `jit`, which waits for its results."""
    compiled = jax.jit(partial(function, decoding=decoding_of(instance)))
    return lambda: jax.block_until_ready(compiled(*arguments))


def _heading(contest: Contest) -> Row:
    """The first cells of a contest's row."""
    return {"instance": contest.instance.name, "population": contest.population}


def _beside_numba(instance: hf.Instance, population: int, seconds: float) -> Row:
    """A row with our rate and Numba's, on a random population of one instance."""
    contest = make_contest(instance, population, baselines=["Numba"])
    rate_of = rates(contest.baselines | {"ours": contest.usual}, seconds)
    row = _heading(contest) | {name: round(rate) for name, rate in rate_of.items()}
    if "Numba" in rate_of:
        row["ours / Numba"] = round(rate_of["ours"] / rate_of["Numba"], 2)
    return row | {"compile s": round(max(contest.compile_seconds.values()), 1)}


# By the part's name: the table's title, and the function that measures it.
TABLES: dict[str, tuple[str, Callable[[Sequence[Contest], float], list[Row]]]] = {
    "layouts": ("Searches on each device, in evaluations a second", searches),
    "ways": ("Ours over Numba, by the way it is called", ways_to_call),
    "populations": ("By population", by_population),
    "runs": ("Whole runs", whole_runs),
    "lines": ("Other lines", other_lines),
    "scaling": ("Scaling", scaling),
    "research": ("Over the rate of score", research_rates),
}

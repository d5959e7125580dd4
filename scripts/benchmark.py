"""Evaluations a second: ours, on whatever device there is, beside CPU versions in the same run.

Writes benchmark.md, benchmark.json and benchmark.png. Needs the `bench` extra.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import hfesp_jax as hf
from baselines import numba_decoder, numpy_decoder, pymoo_nsga2, python_decoder
from hfesp_jax.backend import devices
from hfesp_jax.files.disk import writable_folder, write_bytes
from hfesp_jax.model.instance import ticks_of
from hfesp_jax.writers.plot.pictures import as_png
from plants import BILL_RULES, RULES, random_plant
from reporting import Report, Rows

POPULATION = 16_384
SIZES = (20, 3, 4), (60, 3, 5), (80, 4, 4), (120, 4, 5)
PARTS = "layouts", "ways", "populations", "runs", "lines", "scaling", "research"
SCENARIOS = 4096
PYTHON_SAMPLE = 64  # its rate does not depend on the population


def rates(contenders: Mapping[str, tuple[Callable[[], Any], int]], seconds: float) -> dict[str, float]:
    """Medians over rounds in which all take turns, so that a busy moment hits them alike."""
    rounds: dict[str, list[float]] = {name: [] for name in contenders}
    end = time.perf_counter() + seconds
    while time.perf_counter() < end or min(map(len, rounds.values())) < 3:
        for name, (call, evaluations) in contenders.items():
            time.sleep(0.02)  # lets the last one's threads stop spinning
            began, calls = time.perf_counter(), 0
            while (taken := time.perf_counter() - began) < 0.04:
                call()
                calls += 1
            rounds[name].append(calls * evaluations / taken)
    return {name: statistics.median(values) for name, values in rounds.items()}


def contenders(instance: hf.Instance, population: int, everyone: bool = False) -> tuple[dict[str, Any], float]:
    """Evaluators that have been shown to agree, and the seconds that ours took to compile."""
    arrays = hf.random_chromosomes(instance, population)
    # `evaluate` returns NumPy arrays, so each call waits for its results.
    ours = partial(hf.evaluate, instance, *arrays)
    first, second = (_seconds(ours) for _ in range(2))
    scale = 10.0 ** np.array([[ticks_of(instance).time_digits], [ticks_of(instance).energy_digits]])
    expected, found = np.array(ours()), dict[str, Any](ours=(ours, population))
    others: list[Any] = [("Numba", numba_decoder.evaluator(instance), arrays)]
    if everyone:
        others += [
            ("NumPy", numpy_decoder.evaluator(instance), arrays),
            ("Python", python_decoder.evaluator(instance), tuple(each[:PYTHON_SAMPLE] for each in arrays)),
        ]
    for name, evaluator, given in others:
        found[name] = partial(evaluator, *given), len(given[0])
        if not np.array_equal(np.array(evaluator(*given)) / scale, expected[:, : len(given[0])]):
            raise SystemExit(f"error: {name} and ours disagree on {instance.name}")
    return found, first - second


def ways_to_call(instance: hf.Instance, population: int, seconds: float) -> dict[str, Any]:
    """Ours over Numba, which always gets the int32 arrays that suit it best."""
    arrays, found = hf.random_chromosomes(instance, population), contenders(instance, population)[0]
    on_device, problem, score = jax.device_put(arrays), hf.prepare(instance), jax.jit(hf.score)
    ways: dict[str, Callable[[], Any]] = {
        "NumPy int32": found["ours"][0],
        "NumPy int64": partial(hf.evaluate, instance, *(each.astype(np.int64) for each in arrays)),
        "JAX arrays": partial(hf.evaluate, instance, *on_device),
        "score in jit": lambda: jax.block_until_ready(score(problem, *on_device)),
    }
    if not all(np.array_equal(call(), found["Numba"][0]()) for call in ways.values()):
        raise SystemExit(f"error: the ways to call ours disagree on {instance.name}")
    measured = rates(
        {"Numba": found["Numba"]} | {way: (call, population) for way, call in ways.items()}, seconds
    )
    ratios = {way: round(measured[way] / measured["Numba"], 2) for way in ways}
    return {"instance": instance.name, "population": population} | ratios


def layouts(instance: hf.Instance, population: int, seconds: float, searches: bool) -> Rows:
    """Evaluations a second on each device, in each layout that suits it; on a CPU, a GPU's only stand in."""
    arrays, rows = hf.random_chromosomes(instance, population), []
    on_gpu = devices.resolve("auto")[0].platform != "cpu"
    places = [("cpu", "tiled"), *(("gpu" if on_gpu else "cpu", each) for each in ("wide", "fused"))]
    calls, expected = {}, hf.evaluate(instance, *arrays, device="cpu")
    for device, layout in places:
        if layout == "fused" and not hf.prepare(instance, device=device, layout=layout).layout.fused:
            continue  # a warning has said why
        resident = jax.device_put(arrays, devices.resolve(device)[0])
        for kind, given in ("NumPy arrays", arrays), ("the device's arrays", resident):
            call = partial(hf.evaluate, instance, *given, device=device, layout=layout)
            if not np.array_equal(call(), expected):
                raise SystemExit(f"error: the layouts disagree on {instance.name}")
            calls[f"{device}, {layout}|{kind}"] = call, population
    measured = rates(calls, seconds)
    for place in dict.fromkeys(name.partition("|")[0] for name in calls):
        row: dict[str, Any] = {"instance": instance.name, "population": population, "layout": place}
        row |= {
            name.partition("|")[2]: round(rate) for name, rate in measured.items() if name.startswith(place)
        }
        device, layout = place.split(", ")
        if searches and (device == "gpu" or layout == "tiled"):
            row |= _searches(instance, population, 3 * seconds, device=device, layout=layout)
        rows.append(row)
    return rows


def _searches(instance: hf.Instance, population: int, seconds: float, **where: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, size in ("imoma", population), ("anneal", None):
        hf.run(instance, name, population=size, generations=1, **where)  # compiles
        result = hf.run(instance, name, population=size, time_limit=seconds, **where)
        found[name] = round(result.evaluations / result.seconds)
    return found | {"anneal's least makespan, energy": f"{result.front[0, 0]}, {result.front[-1, 1]}"}


def _seconds(call: Callable[[], Any]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def side_by_side(
    label: str, instance: hf.Instance, population: int, seconds: float, everyone: bool
) -> dict[str, Any]:
    found, compiling = contenders(instance, population, everyone)
    measured = rates(found, seconds)
    row: dict[str, Any] = {"instance": label, "population": population}
    row |= {name: round(rate) for name, rate in reversed(measured.items())}
    return row | {
        "ours / Numba": round(measured["ours"] / measured["Numba"], 2),
        "compile s": round(compiling, 1),
    }


def other_lines() -> list[tuple[str, hf.Instance, int]]:
    base = hf.generate(120, 4, 5)
    tenths = np.random.default_rng(0).integers(10, 101, (120, 4, 5)) / 10
    decimal = hf.from_arrays(
        tenths, processing_power=12.25, idle_power=1.5, transport_time=0.5, blocking=[2, 3]
    )
    large = hf.from_arrays(np.rint(tenths * 10_000), processing_power=30_000, idle_power=2_000, blocking=[2, 3])
    lines = [
        ("120x4x5, all buffered", base.with_blocking("none")),
        ("120x4x5, all blocking", base.with_blocking("all")),
        ("120x4x5, blocking first", base.with_blocking([1])),
        ("120x4x5, decimal times", decimal),
        ("120x4x5, 64-bit times", large),
        *(
            (each.name, each)
            for each in (hf.generate(*size) for size in ((200, 10, 5), (500, 20, 1), (100, 3, 20)))
        ),
    ]
    return [*((*line, POPULATION) for line in lines), ("120x4x5, uneven tiles", base, 10_007)]


def whole_runs(instance: hf.Instance, population: int, seconds: float) -> dict[str, Any]:
    """IMOMA's whole call, timetables included, against pymoo or against the bare evaluator."""
    generations = 100 if population <= 100 else 20
    search = partial(hf.run, instance, "imoma", 0, population, generations)
    result = search()
    if population <= 100:
        name, other = (
            "pymoo",
            (partial(pymoo_nsga2.solve, instance, 0, population, generations), population * (generations + 1)),
        )
        other[0]()
    else:
        name, other = "evaluate", contenders(instance, population)[0]["ours"]
    measured = rates({"IMOMA": (search, result.evaluations), name: other}, seconds)
    row = {
        "instance": instance.name,
        "population": population,
        "IMOMA": round(measured["IMOMA"]),
        "against": name,
    }
    ratio = round(measured["IMOMA"] / measured[name], 2)
    return row | {
        "its rate": round(measured[name]),
        "ratio": ratio,
        "compile s": round(result.compile_seconds, 1),
    }


def scaling(seconds: float) -> Rows:
    short, long = (contenders(hf.generate(jobs, 4, 5), POPULATION)[0]["ours"] for jobs in (120, 1200))
    measured = rates({"short": short, "long": long}, 2 * seconds)
    growth = round(measured["short"] / measured["long"], 1)
    rows: list[dict[str, Any]] = [{"measure": "time for an evaluation, 1,200 jobs over 120", "value": growth}]
    if sys.platform == "linux":
        script = """
import hfesp_jax as hf
hf.run(hf.generate(120, 4, 5), "imoma", population=65_536, generations=5)
print(open("/proc/self/status").read())
"""
        status = subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout
        peak = round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9, 2)
        rows.append({"measure": "peak host GB, IMOMA at 120x4x5, population 65,536", "value": peak})
    return rows


def research_rates(label: str, instance: hf.Instance, seconds: float) -> dict[str, Any]:
    """Timetables and replayed scenarios a second, as shares of the rate of `score` under `jit`."""
    problem, arrays = hf.prepare(instance), jax.device_put(hf.random_chromosomes(instance, POPULATION))
    plan, times = hf.decode(instance, *(each[0] for each in arrays)), np.asarray(problem.nominal_times)
    scenarios = times * np.random.default_rng(0).lognormal(0, 0.2, (SCENARIOS, *times.shape))
    score, timetables = jax.jit(hf.score), jax.jit(hf.timetables)
    calls: dict[str, tuple[Callable[[], object], int]] = {
        "score": (lambda: jax.block_until_ready(score(problem, *arrays)), POPULATION),
        "timetables": (lambda: jax.block_until_ready(timetables(problem, *arrays)), POPULATION),
        "replay": (partial(hf.replay, plan, scenarios), SCENARIOS),
    }
    for call, _ in calls.values():
        call()
    measured = rates(calls, seconds)
    shares = {name: round(measured[name] / measured["score"], 3) for name in ("timetables", "replay")}
    return {"instance": label, "score, a second": round(measured["score"])} | shares


def plot(rows: Rows, path: Path, device: str) -> None:
    labels = list(dict.fromkeys(row["instance"] for row in rows))
    figure = Figure(figsize=(5 * len(labels), 4), layout="constrained")
    for ax, label in zip(figure.subplots(1, len(labels), squeeze=False)[0], labels, strict=True):
        own = [row for row in rows if row["instance"] == label]
        for name in "ours", "Numba", "NumPy", "Python":
            ax.loglog([row["population"] for row in own], [row[name] for row in own], "o-", label=name)
        ax.set(title=f"{label}; ours on {device}", xlabel="population", ylabel="evaluations a second")
        ax.grid(alpha=0.3)
        ax.legend()
    write_bytes(path, as_png(figure))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one size, in under a minute")
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--parts", nargs="*", choices=PARTS, help="after the first table")
    options = parser.parse_args()
    if options.parts is None:  # a quick run compares the layouts only where there is a GPU
        options.parts = PARTS[options.quick and devices.resolve("auto")[0].platform == "cpu" :]
    report = Report(writable_folder(options.out) / "benchmark")
    seconds = 0.3 if options.quick else 3
    instances = [hf.generate(*size) for size in (SIZES[1:2] if options.quick else SIZES)]

    rows = [side_by_side(each.name, each, POPULATION, seconds, True) for each in instances]
    mean = statistics.geometric_mean(row["ours / Numba"] for row in rows)
    report.add("Evaluations a second", [*rows, {"instance": "geometric mean", "ours / Numba": round(mean, 2)}])
    if "layouts" in options.parts:
        count = 2048 if options.quick else 65_536
        report.add("Layouts", layouts(instances[-1], count, seconds, not options.quick))
    if "ways" in options.parts:
        counts = (100,) if options.quick else (100, POPULATION)
        report.add(
            "Ours over Numba, by the way it is called",
            [ways_to_call(each, count, seconds) for count in counts for each in instances],
        )
    if "populations" in options.parts:
        sweep = [row for row in rows if row["instance"] == "60x3x5"]
        for population in (128, 2048) if options.quick else (16, 128, 512, 2048, 65_536):
            sweep.append(side_by_side("60x3x5", hf.generate(60, 3, 5), population, seconds / 3, True))
        sweep.sort(key=lambda row: row["population"])
        report.add("By population", sweep)
        plot(sweep, options.out / "benchmark.png", report.environment["device"].partition(" (")[0])
    if "runs" in options.parts:
        populations, seconds = ((100,), 1) if options.quick else ((100, 4096, POPULATION), seconds)
        report.add(
            "Whole runs", [whole_runs(each, count, seconds) for count in populations for each in instances]
        )
    if "lines" in options.parts and not options.quick:
        report.add("Other lines", [side_by_side(*line, seconds / 2, False) for line in other_lines()])
    if "scaling" in options.parts and not options.quick:
        report.add("Scaling", scaling(seconds))
    if "research" in options.parts and not options.quick:
        shops = {each.name: each for each in instances}
        shops["60 jobs, set-ups and due dates"] = hf.generate(60, 3, 5, due_dates=True, families=6)
        shops["60 jobs, all rules"] = random_plant(60, (3, 3, 3, 3, 3), 0, RULES + BILL_RULES)
        report.add("Over the rate of score", [research_rates(*each, seconds) for each in shops.items()])


if __name__ == "__main__":
    main()

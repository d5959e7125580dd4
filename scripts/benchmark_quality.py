"""How good the default solver's fronts and makespans are. Times exclude compiling.

Each *part* is a function that returns a table, and its docstring is that table's title. The command line names
the parts to run. Most read reference files that are not ours to ship: see docs/solver.md.
"""

import argparse
import csv
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import hfesp_jax as hf
from hfesp_jax.benchmark.paper import SIZES, instance_of
from hfesp_jax.benchmark.reporting import Report, Rows
from hfesp_jax.files.disk import writable_folder
from hfesp_jax.indicators import hypervolume
from hfesp_jax.run import solve
from hfesp_jax.search.settings import Settings

FRESH_SIZES = (40, 4, 4), (80, 3, 5), (120, 4, 4)
SMALL_SIZES = (6, 3, 2), (6, 4, 3), (8, 3, 3), (8, 4, 4), (10, 3, 3), (12, 3, 4), (15, 3, 4)
LONG_SIZE = 5000, 4, 5
FRESH_SEED = 1000  # no constant of the solver was chosen on these instances
REFERENCE_SECONDS, PROOF_SECONDS = 60, 30
ABLATION_FILES = [f"naderi-ruiz/{number}.txt" for number in (159, 305, 450, 881)]
# For each specialised search, the public files on which it is compared with the general ones.
SPECIALISTS_FILES = {
    "insertion": ["taillard/ta051.txt", "taillard/ta091.txt"],
    "stage lists": ABLATION_FILES[1:3],
    "operation order": ["carlier-neron/j10c5d1.txt", "wang/wang2_10x9.txt", "orlib/car5.txt"],
}
WORKBOOKS = {"10-3-3": 3, "10-5-4": 4}  # the public instances with powers, and their machines at each stage


class Reference(NamedTuple):
    """An instance with a front to measure against."""

    instance: hf.Instance
    corner: ArrayLike  # the reference point, up to which hypervolumes are measured
    volume: float  # the reference front's hypervolume

    def share(self, front: np.ndarray) -> float:
        return hypervolume(front, self.corner) / self.volume


class PublicFile(NamedTuple):
    """An instance of a public benchmark."""

    file: str
    buffers: str
    instance: hf.Instance
    best: int  # the best known makespan

    def gap(self, makespans: list[int]) -> float:
        """Return by how many percent the mean makespan is over the best known."""
        return 100 * (fmean(makespans) / self.best - 1)


class Options(NamedTuple):
    """The command line's options, with the ways of running and loading that the parts share."""

    data: Path
    seeds: range
    seconds: float

    def runs(self, instance: hf.Instance, algorithm: str | hf.Algorithm, **more: Any) -> list[hf.Result]:
        """Run once for each seed, with these further `Settings`, and check every plan."""
        base = replace(
            Settings(0, algorithm, time_limit=self.seconds, count_compiling=False, callback_every=None), **more
        )
        results = [
            solve(instance, replace(base, started=time.monotonic(), seeds=[seed]))[0] for seed in self.seeds
        ]
        if faults := [fault for result in results for fault in hf.check(result)]:
            raise SystemExit(f"error: {instance.name}: {faults[0]}")
        return results

    def share(self, reference: Reference, algorithm: str | hf.Algorithm = "anneal") -> float:
        """Return the mean hypervolume of the algorithm's fronts, as a share of the reference front's."""
        return round(fmean(reference.share(run.front) for run in self.runs(reference.instance, algorithm)), 3)

    def makespans(self, given: PublicFile, algorithm: str | hf.Algorithm = "anneal") -> list[int]:
        """Return each seed's least makespan. A run stops once it matches the best known."""
        results = self.runs(given.instance, algorithm, callback=lambda now: now.front[0, 0] <= given.best)
        return [result.front[0, 0] for result in results]

    def public_files(self, table_name: str = "best_known.csv") -> Iterator[PublicFile]:
        with (self.data / "data" / table_name).open() as table:
            for entry in csv.DictReader(table):
                layout = entry["file"].partition("/")[0]
                blocking: Literal["all", "none"] = "all" if entry["buffers"] == "blocking" else "none"
                instance = hf.read(self.data / "data" / entry["file"], format=layout, blocking=blocking)
                yield PublicFile(entry["file"], entry["buffers"], instance, int(entry["makespan"]))

    def workbooks(self) -> Iterator[hf.Instance]:
        for name, machines in WORKBOOKS.items():
            with warnings.catch_warnings(action="ignore"):  # they have further sheets, which are left out
                instance = hf.read(
                    self.data / "data" / "workbooks" / f"{name}.xlsx",
                    sheet="Pt_on_machine",
                    machines_sheet="Power&TB",
                    machines_per_stage=machines,
                    columns={"processing_power": "on", "idle_power": "idle"},
                )
            yield replace(instance, name=name)

    def references(self) -> Iterator[Reference]:
        paths = sorted(
            (self.data / "fronts").glob("*.front.json"), key=lambda path: int(path.name.split("x")[0])
        )
        if not paths:
            raise SystemExit(f"error: no reference fronts in {self.data / 'fronts'}; see --data")
        for path in paths:
            given = json.loads(path.read_text())
            yield Reference(
                hf.read(str(path).replace(".front", "")), given["reference_point"], given["hypervolume"]
            )


def widest_hole(front: np.ndarray) -> float:
    """Return the largest gap between neighbours on a front, in percent of the objectives' ranges.

    A gap counts with the smaller of its two shares, so a steep or a flat stretch is no hole.
    """
    steps = np.abs(np.diff(front, axis=0)) / np.maximum(np.ptp(front, axis=0), 1)
    return round(100 * float(steps.min(axis=1).max(initial=0)), 1)


def with_mean(rows: list[dict[str, Any]]) -> Rows:
    """Add a last row, with the mean of each column of floats."""
    first, *_ = rows[0]
    numeric = [key for key, value in rows[0].items() if isinstance(value, float)]
    return [*rows, {first: "mean"} | {key: round(fmean(row[key] for row in rows), 3) for key in numeric}]


def fronts(options: Options) -> Rows:
    """Hypervolume over the reference front's"""
    return with_mean(
        [
            {"instance": reference.instance.name, "anneal": options.share(reference)}
            for reference in options.references()
        ]
    )


def rivals(options: Options) -> Rows:
    """Hypervolume over the reference front's, for the others at the same time"""
    from hfesp_jax.benchmark.baselines import pymoo_nsga2

    rows = []
    for reference in options.references():
        theirs = [
            pymoo_nsga2.solve(reference.instance, seed, time_limit=options.seconds) for seed in options.seeds
        ]
        row = {"instance": reference.instance.name, "IMOMA": options.share(reference, "imoma")}
        rows.append(
            row
            | {
                "pymoo": fmean(reference.share(run.front) for run in theirs),
                "CP-SAT": options.share(reference, "exact"),
            }
        )
    return with_mean(rows)


def fresh(options: Options) -> Rows:
    """Hypervolume on new instances, over that of a minute of the plain annealer"""
    from baselines import annealer

    rows = []
    for size in FRESH_SIZES:
        instance = hf.generate(*size, FRESH_SEED)
        front = annealer.solve(instance, REFERENCE_SECONDS)
        corner = np.floor(front[0] * [1.5, 1.1])  # as for the reference fronts
        rows.append(
            {
                "instance": instance.name,
                "anneal": options.share(Reference(instance, corner, hypervolume(front, corner))),
            }
        )
    return with_mean(rows)


def yardstick(options: Options) -> Rows:
    """A minute of the plain annealer, over the reference front's hypervolume"""
    from baselines import annealer

    shares = {
        reference.instance.name: reference.share(annealer.solve(reference.instance, REFERENCE_SECONDS))
        for reference in options.references()
    }
    return with_mean([{"instance": name, "plain annealer": share} for name, share in shares.items()])


def sizes(options: Options) -> Rows:
    """Hypervolume on the paper's 24 sizes, over that of all runs together"""
    instances = list(map(instance_of, SIZES))
    table = hf.compare(instances, ["anneal", "imoma"], options.seeds, time_limit=options.seconds).table(
        "hypervolume"
    )
    return with_mean([{"instance": name, **shares} for name, shares in table.items()])


def proven(sizes: Iterable[tuple[int, int, int]]) -> Iterator[Reference]:
    """Yield random instances of these sizes whose fronts CP-SAT proves in time."""
    for size, seed in product(sizes, (FRESH_SEED, FRESH_SEED + 1)):
        instance = hf.generate(*size, seed)
        instance = replace(instance, name=f"{instance.name}, seed {seed}")
        if (exact := hf.run(instance, "exact", time_limit=PROOF_SECONDS)).proven:
            corner = 1.1 * exact.front.max(axis=0)
            yield Reference(instance, corner, hypervolume(exact.front, corner))
        else:
            print(f"left out, with no proof in {PROOF_SECONDS} s: {instance.name}", file=sys.stderr)


def small(options: Options) -> Rows:
    """Hypervolume over a proven front's, up to 1.1 times its worst"""
    return with_mean(
        [
            {"instance": reference.instance.name, "anneal": options.share(reference)}
            for reference in proven(SMALL_SIZES)
        ]
    )


def ablation(options: Options) -> Rows:
    """Means with all parts, and without each"""
    references, few = list(options.references()), list(proven(SMALL_SIZES[:3]))
    files = [given for given in options.public_files() if given.file in ABLATION_FILES]
    rows = []

    def on_fronts(among: list[Reference], algorithm: str | hf.Algorithm) -> dict[str, float]:
        runs = [
            (reference, result.front)
            for reference in among
            for result in options.runs(reference.instance, algorithm)
        ]
        return {
            "hypervolume": round(fmean(reference.share(front) for reference, front in runs), 3),
            "least makespan": round(fmean(front[0, 0] for _, front in runs), 2),
            "least energy": round(fmean(front[-1, 1] for _, front in runs)),
        }

    def on_files(algorithm: str | hf.Algorithm) -> dict[str, float]:
        gaps = [given.gap(options.makespans(given, algorithm)) for given in files]
        return {"gap %": round(fmean(gaps), 2)}

    for label, measure, parts in (
        ("references", partial(on_fronts, references), ("construction", "prices", "smoothing", "waiting")),
        ("proven", partial(on_fronts, few), ("operation_order", "waiting")),
        ("public", on_files, ("smoothing", "dispatch")),
    ):
        for part in None, *parts:
            algorithm = hf.algorithm("anneal", **({part: False} if part else {}))
            blank = dict.fromkeys(("hypervolume", "least makespan", "least energy", "gap %"), "")
            rows.append({"instances": label, "without": part or "nothing", **blank, **measure(algorithm)})
    return rows


def specialists(options: Options) -> Rows:
    """Specialised searches beside general ones: percent over the best known, or share of the hypervolume"""
    one_job_order = hf.algorithm("anneal", operation_order=False, dispatch=False, insertion=False)
    # A limit on the flow time never binds, but only the plant engine counts that measure.
    searches: dict[str, tuple[str | hf.Algorithm, dict[str, int]]] = {
        "as chosen": ("anneal", {}),
        "one job order": (one_job_order, {}),
        "plant engine": ("anneal", {"flow_time": 10**9}),
    }

    def row(
        search: str, name: str, instance: hf.Instance, score: Callable[[np.ndarray], float]
    ) -> dict[str, object]:
        scores = {
            label: round(fmean(score(run.front) for run in options.runs(instance, algorithm, limits=limits)), 3)
            for label, (algorithm, limits) in searches.items()
            if label != search
        }
        return {"search": search, "instance": name, **dict.fromkeys(searches, ""), **scores}

    rows = []
    public_files = list(options.public_files())
    for search, files in SPECIALISTS_FILES.items():
        for file in files:
            # Taillard's files are listed with buffers first, and then again with blocking.
            given = next(public for public in public_files if public.file == file)
            rows.append(row(search, file, given.instance, partial(gap_of_front, given)))
    few_jobs = [*options.workbooks(), *(hf.generate(*size, FRESH_SEED) for size in SMALL_SIZES[4:])]
    references = {
        "operation order": [*proven(SMALL_SIZES[1:2]), *(unproven(options, shop) for shop in few_jobs)],
        "one job order": list(options.references())[1:3],
    }
    for search, fronts_to_reach in references.items():
        for reference in fronts_to_reach:
            rows.append(row(search, reference.instance.name, reference.instance, reference.share))
    return rows


def unproven(options: Options, instance: hf.Instance) -> Reference:
    """Return the instance with a front of the default solver to measure against."""
    front = options.runs(instance, "anneal")[0].front
    corner = 1.1 * front.max(axis=0)
    return Reference(instance, corner, hypervolume(front, corner))


def gap_of_front(given: PublicFile, front: np.ndarray) -> float:
    return given.gap([front[0, 0]])


def public(options: Options) -> Rows:
    """Makespans on public benchmarks; a run stops when it matches the best known"""
    rows = []
    for given in options.public_files():
        if given.file.startswith("taillard") and len(given.instance.jobs) > 50:
            continue
        makespans = options.makespans(given)
        row = {"file": given.file, "buffers": given.buffers, "best known": given.best}
        rows.append(row | {"mean": f"{fmean(makespans):g}", "gap %": round(given.gap(makespans), 2)})
    return rows


def identical(options: Options) -> Rows:
    """Percent over the best known on Naderi, Ruiz and Roshanaei's lines of identical machines"""
    rows = []
    for given in options.public_files():
        if given.file.startswith("naderi"):
            line = given.instance
            size = f"{len(line.jobs)}x{len(line.stages)}x{line.machine_counts[0]}"
            rows.append(
                {"file": given.file, "size": size, "gap %": round(given.gap(options.makespans(given)), 2)}
            )
    return with_mean(rows)


def long(options: Options) -> Rows:
    """The front of a long line, in six times as many seconds"""
    results = options.runs(hf.generate(*LONG_SIZE, FRESH_SEED), "anneal", time_limit=6 * options.seconds)
    return [
        {
            "instance": result.instance.name,
            "points": len(result.front),
            "widest hole %": widest_hole(result.front),
        }
        for result in results
    ]


def flow_shops(options: Options) -> Rows:
    """Percent over the best known on Taillard's instances from 50 jobs, beside iterated greedy"""
    from baselines import iterated_greedy

    rows = []
    for given in *options.public_files(), *options.public_files("best_known_large.csv"):
        line = given.instance
        if Path(given.file).name.startswith("ta") and given.buffers != "blocking" and len(line.jobs) >= 50:
            theirs = [iterated_greedy.solve(line, options.seconds, seed)[0] for seed in options.seeds]
            gaps = {"ours": given.gap(options.makespans(given)), "iterated greedy": given.gap(theirs)}
            row = {"file": given.file, "size": f"{len(line.jobs)}x{len(line.stages)}"}
            rows.append(row | {name: round(gap, 2) for name, gap in gaps.items()})
    return with_mean(rows)


def run_parts(stem: str, description: str, functions: Iterable[Callable[[Options], Rows]]) -> None:
    """Run the parts that the command line names, and write their tables to files named after `stem`."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("reference"), help="holds fronts/ and data/")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--out", type=Path, default=Path("out"))
    given = parser.parse_args()
    report = Report(writable_folder(given.out) / "-".join([stem, *given.parts]))
    for name in given.parts:
        title = f"{parts[name].__doc__} ({given.seconds:g} s, {given.seeds} seeds)"
        report.add(title, parts[name](Options(given.data, range(given.seeds), given.seconds)))


if __name__ == "__main__":
    of_fronts = fronts, rivals, fresh, yardstick, sizes, small, ablation, long
    run_parts("quality", __doc__, [*of_fronts, specialists, public, identical, flow_shops])

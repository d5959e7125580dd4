"""First solutions under a tariff: for plans of several lengths, nothing starts while the price is too high."""

import numpy as np

from ....evaluation.genes import unpack
from ....evaluation.plant import meters
from ....evaluation.plant.row_order import in_row_order
from ....evaluation.plant.rules import gathered
from ....evaluation.problem import Problem
from .start import built, on_host

_STRETCHES = 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 6  # of the fastest plan's length
_URGENCIES = 3, 0.6
_MOST_CHANGES = 2**15  # of the price, that are looked at


def in_cheap_hours(problem: Problem, genes: np.ndarray) -> np.ndarray:
    """Genes with holds, in the job order of `genes[word, row]`. Every stage waits, or the hungriest alone."""
    problem, shape = on_host(problem), problem.shape
    shop = in_row_order(problem, genes.T[:, :, None], np.zeros((shape.offsets[-1], 1), shape.time_type))[0]
    now = int(problem.plant.past.now) if problem.plant.past else 0
    length = max(int(gathered(problem, shop.stations, "last_end").max()) - now, 1)
    ahead = min(int(problem.plant.meter.span), int(problem.horizon))
    # A short plan may as well wait for the best of all that lies ahead.
    windows = now + np.maximum(
        np.multiply(_STRETCHES, length),
        np.geomspace(length, max(ahead, length), len(_STRETCHES)) * (ahead > 8 * length),
    )
    windows = np.minimum(windows, problem.horizon if shape.plant.meter.repeats else ahead).astype(np.int64)

    order, modes = unpack(shape, genes)
    modes = modes + np.array(shape.offsets[:-1])
    times = problem.times[order[:, None], modes].astype(float)
    hungriest = (times * problem.processing_power[modes]).sum(axis=0).argmax()
    openings = [_openings(problem, now, length, windows, max(int(each), 1)) for each in times.mean(axis=0)]
    window, urgency, everywhere = (
        each.ravel()
        for each in np.meshgrid(range(len(windows)), _URGENCIES, [True, False][: min(shape.stages, 2)])
    )

    def waiting(stage: int, arrival: np.ndarray) -> np.ndarray:
        moments, opens = openings[stage]
        holds = opens[window, np.maximum(moments.searchsorted(arrival, "right") - 1, 0)]
        return (holds * (everywhere | (stage == hungriest))).astype(shape.time_type)

    return built(problem, np.tile(order, (len(window), 1)), urgency, waiting)[0]


def _openings(
    problem: Problem, now: int, length: int, windows: np.ndarray, time: int
) -> tuple[np.ndarray, np.ndarray]:
    """Moments, and `[window, moment]`: when the cheap stretch began that holds it or comes next, or else 0.

    Cheap is what an operation of that `time` pays in the best `length` of the time from now to a window's end.
    """
    tables, last = problem.plant.meter, int(windows.max())
    changes = tables.starts[tables.starts <= tables.span].astype(np.int64)
    if problem.shape.plant.meter.repeats:
        periods = np.arange(now // tables.span, last // tables.span + 1)[: _MOST_CHANGES // len(changes) + 1]
        changes = (changes + int(tables.span) * periods[:, None]).ravel()
    edges = np.unique(
        np.concatenate([changes, changes - time, [now, max(last, now + 1)]]).clip(now, max(last, now + 1))
    )
    moments, middles = edges[:-1], ((edges[:-1] + edges[1:]) // 2).astype(problem.shape.time_type)
    paid = meters.reading(problem, 0, middles + time) - meters.reading(problem, 0, middles)
    by_price, opens = np.argsort(paid, kind="stable"), []
    for window in windows:
        enough = np.cumsum(np.diff(np.minimum(edges, window))[by_price]).searchsorted(length)
        cheap = paid <= paid[by_price[min(int(enough), len(paid) - 1)]]
        begins = np.flatnonzero(cheap & ~np.append(False, cheap[:-1]))
        following = begins.searchsorted(np.arange(len(cheap)), "right") - cheap
        opens.append(np.append(moments[begins], 0)[following])
    return moments, np.array(opens)

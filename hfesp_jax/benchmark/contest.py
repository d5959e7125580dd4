"""A contest: one population of one instance, and the evaluators that are timed on it.

An evaluator enters only after it has given the same scores as ours.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..backend import devices
from ..errors import HfespError, quote
from ..evaluation.evaluate import evaluate
from ..evaluation.preparing import placed
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import USUAL
from ..model.simulation.chromosomes import random_chromosomes
from ..model.values.numbers import array_from_ticks
from .baselines import Evaluator, NotCoveredError, numpy_decoder, python_decoder
from .timing import Timed, seconds_of

BASELINES = "Python", "NumPy", "Numba"
INSTALL_BENCH = "pip install 'hfesp-jax[bench]'"
# Plain Python's rate does not depend on the population, so it gets a sample of this many operations at most.
_PYTHON_OPERATIONS, _PYTHON_CHROMOSOMES = 30_000, 64


class Placement(NamedTuple):
    """A device and a layout in which our evaluator runs."""

    device: devices.Device
    layout: str

    @property
    def name(self) -> str:
        """What tables call it, such as "cpu, tiled"."""
        return f"{self.device.platform}, {self.layout}"

    @property
    def is_a_stand_in(self) -> bool:
        """Whether a CPU runs a layout that is meant for a GPU."""
        return self.device.platform == "cpu" and self.layout != "tiled"


def usual_placement() -> Placement:
    """The one that a user gets by default."""
    (device,) = devices.resolve("auto")
    return Placement(device, devices.layout_name(device, "auto"))


def all_placements() -> list[Placement]:
    """All that can run here, the usual one first.

    Where there is only a CPU, it runs a GPU's layouts as a check.
    """
    usual, (cpu,) = usual_placement(), devices.resolve("cpu")
    placements = [usual]
    if devices.is_cuda(usual.device) or (usual.device == cpu and find_spec("warp")):
        placements.append(Placement(usual.device, "fused"))
    placements += [Placement(usual.device, "wide"), Placement(cpu, "tiled")]
    return list(dict.fromkeys(placements))


def decoding_of(instance: Instance) -> str:
    """The decoding that all evaluators use. The baselines for a plant keep one job order at every stage."""
    return "first-come" if ticks_of(instance).plant.is_paper_shop else "row-order"


@dataclass
class Contest:
    """The chromosomes `order` and `machines`, and a call that scores them for each evaluator."""

    instance: Instance
    order: np.ndarray
    machines: np.ndarray
    baselines: dict[str, Timed] = field(default_factory=dict)
    ours: dict[str, Timed] = field(default_factory=dict)  # by the placement's name, the usual one first
    compile_seconds: dict[str, float] = field(default_factory=dict)  # by the same names
    notes: list[str] = field(default_factory=list)  # why evaluators are missing

    @property
    def population(self) -> int:
        """The number of chromosomes."""
        return len(self.order)

    @property
    def usual(self) -> Timed:
        """Our evaluator in its usual placement."""
        return next(iter(self.ours.values()))

    def call(self, placement: Placement, order: ArrayLike, machines: ArrayLike) -> Callable[[], object]:
        """A call of `evaluate` as a user would write it.

        It returns NumPy arrays, and so waits for its results.
        """
        call = partial(evaluate, self.instance, order, machines)
        if not ticks_of(self.instance).plant.is_paper_shop:
            call = partial(call, decoding=decoding_of(self.instance), objectives=USUAL)
        if placement != usual_placement():
            call = partial(call, device=placement.device, layout=placement.layout)
        return call

    def require_agreement(self, name: str, scores: object) -> None:
        """Raise unless `scores[objectives, chromosomes]` equal ours.

        They may be of the first chromosomes only.
        """
        call_ours, _ = self.usual
        given = np.array(scores)
        ours = np.array(call_ours())[:, : given.shape[1]]
        differing = np.flatnonzero((given != ours).any(axis=0))
        if len(differing) > 0:
            number = differing[0]
            raise HfespError(
                f"the evaluators disagree on {quote(self.instance.name)}: for chromosome {number}, "
                f"{name} gives {given[:, number].tolist()}, "
                f"and ours on {next(iter(self.ours))} gives {ours[:, number].tolist()}"
            )


def make_contest(
    instance: Instance,
    population: int,
    placements: Sequence[Placement] = (),
    baselines: Sequence[str] = BASELINES,
) -> Contest:
    """A contest on random chromosomes. Without `placements`, ours runs in its usual one."""
    contest = Contest(instance, *random_chromosomes(instance, population))
    for placement in placements or [usual_placement()]:
        _enter_ours(contest, placement)
    if not contest.ours:  # the only placement was a fused one, and its kernels failed
        _enter_ours(contest, Placement(usual_placement().device, "wide"))
    for name in baselines:
        _enter_baseline(contest, name)
    return contest


def _enter_ours(contest: Contest, placement: Placement) -> None:
    """Add our evaluator in one placement to the contest, after timing how long it takes to compile."""
    instance = contest.instance
    problem = placed(instance, placement.device, placement.layout, USUAL, decoding_of(instance))
    if placement.layout == "fused" and not problem.layout.fused:
        contest.notes.append(
            f"Ours on {placement.name} is left out for {quote(instance.name)}: the wide layout has taken over."
        )
        return
    populations = {placement.name: (contest.order, contest.machines)}
    if placement.device.platform != "cpu":  # a search keeps its population there, and so pays for no transfer
        on_device = jax.device_put(populations[placement.name], placement.device)
        populations[f"{placement.name}, its own arrays"] = on_device
    for name, population in populations.items():
        call = contest.call(placement, *population)
        contest.ours[name] = call, contest.population
        with_compiling, without_compiling = seconds_of(call), seconds_of(call)
        contest.compile_seconds[name] = max(with_compiling - without_compiling, 0)
        contest.require_agreement(f"ours on {name}", call())


def _enter_baseline(contest: Contest, name: str) -> None:
    """Add a baseline to the contest, or else a note on why it cannot take part."""
    try:
        evaluator, sample = _baseline(name, contest.instance)
    except NotCoveredError as cause:
        contest.notes.append(f"{name} is left out: {cause}.")
        return
    order, machines = contest.order[:sample], contest.machines[:sample]
    contest.require_agreement(name, _in_units(contest.instance, *evaluator(order, machines)))
    contest.baselines[name] = partial(evaluator, order, machines), len(order)


def _baseline(name: str, instance: Instance) -> tuple[Evaluator, int | None]:
    """The evaluator of that name, and the size of the sample to time it on, or None for the whole population.

    A slow one gets only as many chromosomes as it needs to reach its full rate.
    """
    if name == "Python":
        fitting = _PYTHON_OPERATIONS // (len(instance.jobs) * len(instance.stages))
        return python_decoder.evaluator(instance), max(1, min(fitting, _PYTHON_CHROMOSOMES))
    if name == "NumPy":
        return numpy_decoder.evaluator(instance), numpy_decoder.BLOCK
    try:
        from .baselines import numba_decoder, numba_plant
    except ImportError as error:
        raise NotCoveredError(f"it does not load ({quote(error)}); {INSTALL_BENCH} installs it") from error
    decoder = numba_decoder if ticks_of(instance).plant.is_paper_shop else numba_plant
    return decoder.evaluator(instance), None


def _in_units(instance: Instance, makespan: np.ndarray, energy: np.ndarray) -> list[np.ndarray]:
    """Scores in ticks as `evaluate` gives them: in the instance's units, and infinite beyond the tariff."""
    ticks = ticks_of(instance)
    scores = [array_from_ticks(makespan, ticks.time_digits), array_from_ticks(energy, ticks.energy_digits)]
    if ticks.plant.until is None:
        return scores
    return [np.where(makespan > ticks.plant.until, np.inf, values) for values in scores]

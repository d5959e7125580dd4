"""One population of one instance, and all the evaluators that have been shown to agree on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import jax
import numpy as np

from ..backend import devices
from ..errors import HfespError, quote
from ..evaluation.evaluate import evaluate
from ..evaluation.preparing import placed
from ..model.chromosomes import random_chromosomes
from ..model.instance import Instance, ticks_of
from ..model.numbers import array_from_ticks
from ..model.objectives import USUAL
from .baselines import Evaluator, NotCoveredError, numpy_decoder, python_decoder
from .timing import Timed, seconds_of

BASELINES = "Python", "NumPy", "Numba"
INSTALL_BENCH = "pip install 'hfesp-jax[bench]'"
# Plain Python's rate does not depend on the population, so it gets a sample of this many operations at most.
_PYTHON_OPERATIONS, _PYTHON_CHROMOSOMES = 30_000, 64


class Place(NamedTuple):
    """Where our evaluator runs."""

    device: devices.Device
    layout: str

    @property
    def name(self) -> str:
        return f"{self.device.platform}, {self.layout}"

    @property
    def is_a_stand_in(self) -> bool:
        return self.device.platform == "cpu" and self.layout != "tiled"


def usual_place() -> Place:
    (device,) = devices.resolve("auto")
    return Place(device, devices.layout_name(device, "auto"))


def all_places() -> list[Place]:
    """The usual one first. Where there is only a CPU, it runs a GPU's layouts too, which checks them."""
    usual, (cpu,) = usual_place(), devices.resolve("cpu")
    can_fuse = devices.is_nvidias(usual.device) or (usual.device == cpu and find_spec("warp"))
    others = [
        *[Place(usual.device, "fused")] * bool(can_fuse),
        Place(usual.device, "wide"),
        Place(cpu, "tiled"),
    ]
    return list(dict.fromkeys([usual, *others]))


def decoding_of(instance: Instance) -> str:
    """The baselines for a plant keep one job order."""
    return "first-come" if ticks_of(instance).plant.is_classic else "row-order"


@dataclass
class Contest:
    instance: Instance
    order: np.ndarray
    machines: np.ndarray
    baselines: dict[str, Timed] = field(default_factory=dict)
    ours: dict[str, Timed] = field(default_factory=dict)  # by the name of the place; the usual one first
    compile_seconds: dict[str, float] = field(default_factory=dict)  # likewise
    notes: list[str] = field(default_factory=list)  # on the evaluators that are missing

    @property
    def population(self) -> int:
        return len(self.order)

    @property
    def usual(self) -> Timed:
        return next(iter(self.ours.values()))

    def call(self, place: Place, *population: object) -> Callable[[], object]:
        """With no option that a user would leave out. It returns NumPy arrays, and so waits for its results."""
        call = partial(evaluate, self.instance, *population)
        if not ticks_of(self.instance).plant.is_classic:
            call = partial(call, decoding=decoding_of(self.instance), objectives=USUAL)
        return call if place == usual_place() else partial(call, device=place.device, layout=place.layout)

    def require_agreement(self, name: str, scores: object) -> None:
        """With ours in its usual place. `scores` may be those of the first chromosomes alone."""
        found = np.array(scores)
        expected = np.array(self.usual[0]())[:, : found.shape[1]]
        for number in np.flatnonzero((found != expected).any(axis=0))[:1]:
            theirs, ours = found[:, number].tolist(), expected[:, number].tolist()
            raise HfespError(
                f"the evaluators disagree on {quote(self.instance.name)}: for chromosome {number}, "
                f"{name} gives {theirs}, and ours on {next(iter(self.ours))} gives {ours}"
            )


def contest(
    instance: Instance, population: int, places: Sequence[Place] = (), baselines: Sequence[str] = BASELINES
) -> Contest:
    """On random chromosomes. Without `places`, ours runs in its usual one."""
    entered = Contest(instance, *random_chromosomes(instance, population))
    for place in places or [usual_place()]:
        _enter_ours(entered, place)
    if not entered.ours:  # the usual place was one of fused kernels
        _enter_ours(entered, Place(usual_place().device, "wide"))
    for name in baselines:
        _enter_baseline(entered, name)
    return entered


def _enter_ours(entered: Contest, place: Place) -> None:
    instance = entered.instance
    problem = placed(instance, place.device, place.layout, USUAL, decoding_of(instance))
    if place.layout == "fused" and not problem.layout.fused:
        entered.notes.append(
            f"Ours on {place.name} is left out for {quote(instance.name)}: the wide layout has taken over."
        )
        return
    given = {place.name: (entered.order, entered.machines)}
    if place.device.platform != "cpu":  # a search keeps its population there, and so pays for no transfer
        given[f"{place.name}, its own arrays"] = jax.device_put(given[place.name], place.device)
    for name, population in given.items():
        call = entered.call(place, *population)
        entered.ours[name] = call, entered.population
        entered.compile_seconds[name] = max(seconds_of(call) - seconds_of(call), 0)
        entered.require_agreement(f"ours on {name}", call())


def _enter_baseline(entered: Contest, name: str) -> None:
    try:
        evaluator, sample = _baseline(name, entered.instance)
    except NotCoveredError as cause:
        entered.notes.append(f"{name} is left out: {cause}.")
        return
    order, machines = entered.order[:sample], entered.machines[:sample]
    entered.require_agreement(name, _in_units(entered.instance, *evaluator(order, machines)))
    entered.baselines[name] = partial(evaluator, order, machines), len(order)


def _baseline(name: str, instance: Instance) -> tuple[Evaluator, int | None]:
    """Also the number of chromosomes beyond which its rate stays the same, if it is slow."""
    if name == "Python":
        fitting = _PYTHON_OPERATIONS // (len(instance.jobs) * len(instance.stages))
        return python_decoder.evaluator(instance), max(1, min(fitting, _PYTHON_CHROMOSOMES))
    if name == "NumPy":
        return numpy_decoder.evaluator(instance), numpy_decoder.BLOCK
    try:
        from .baselines import numba_decoder, numba_plant
    except ImportError as error:
        raise NotCoveredError(f"it does not load ({quote(error)}); {INSTALL_BENCH} installs it") from error
    return (numba_decoder if ticks_of(instance).plant.is_classic else numba_plant).evaluator(instance), None


def _in_units(instance: Instance, makespan: np.ndarray, energy: np.ndarray) -> list[np.ndarray]:
    """As `evaluate` gives them."""
    ticks = ticks_of(instance)
    scores = [array_from_ticks(makespan, ticks.time_digits), array_from_ticks(energy, ticks.energy_digits)]
    if ticks.plant.until is None:
        return scores
    return [np.where(makespan > ticks.plant.until, np.inf, each) for each in scores]

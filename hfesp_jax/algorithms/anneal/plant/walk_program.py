"""Running all chains' walks on a device: one after another in XLA, or a thread block each in a fused kernel."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from ....backend.compiling import Recipe
from ....backend.fused.launching import if_it_works, in_thread_blocks
from ....backend.fused.layouts import WARP, KernelLayout
from ....backend.layout import Layout
from ....backend.settings import array_code
from ....evaluation.plant.data import plant_outline
from ....evaluation.plant.shop import TOTALS, Plant, PlantShape
from . import solutions
from .low_prices import Openings, openings_outline
from .walk import Task, Walked, walk

# A round takes one move. With fewer lanes its fixed costs dominate, and with more it passes over good moves.
_LANES_ON_A_CPU = 64
# A walk reports one solution for each of its segments, with about so many jobs in all of them.
_REPORTED_JOBS = 2**13
_FEWEST_SEGMENTS = 4
_MOST_SEGMENTS = 256


def lanes_of(layout: Layout) -> int:
    """Return the number of moves in a round."""
    if layout.fused:
        return WARP
    return layout.candidates if layout.wide else _LANES_ON_A_CPU


def _segments(shape: PlantShape, layout: Layout) -> int:
    """Return the most solutions that a walk reports. On a GPU they are few, since the chains are many."""
    if layout.fused:
        return _FEWEST_SEGMENTS
    return max(_FEWEST_SEGMENTS, min(_REPORTED_JOBS // shape.jobs, _MOST_SEGMENTS))


def walk_all(plant: Plant, openings: Openings | None, tasks: Task) -> Walked:
    """Run every chain's walk. `tasks` and the result have a first axis of chains.

    If a fused kernel fails, XLA does the same walks.
    """
    given = plant, openings, tasks
    walked: Walked = if_it_works(plant.layout, lambda _: _in_fused_kernel(*given), partial(_in_xla, *given))
    return walked


@array_code
def _in_fused_kernel(plant: Plant, openings: Openings | None, tasks: Task) -> Walked:
    """Walk all chains in one launch. A chain is a thread block, whose threads try a move each."""
    walk_one = partial(_walk, _segments(plant.shape, plant.layout))
    walked: Walked = in_thread_blocks(
        plant.layout.fused, WARP, walk_one, (replace(plant, layout=KernelLayout()), openings), tasks
    )
    return walked


@array_code
def _in_xla(plant: Plant, openings: Openings | None, tasks: Task) -> Walked:
    """Walk the chains one after another, each in a CPU kernel if the layout has those."""
    walk_one = partial(_walk, _segments(plant.shape, plant.layout))
    return plant.layout.spread(plant.layout.kernel(walk_one), (plant, openings), tasks)


def _walk(segments: int, shared: tuple[Plant, Openings | None], task: Task) -> Walked:
    """Call `walk` with its arguments in the order that `Layout.spread` and `in_thread_blocks` give them."""
    return walk(*shared, task, segments)


def tasks_outline(plant: Plant, overtaking: bool, chains: int) -> Task:
    """Return the shapes and types of the arrays in so many chains' tasks."""
    array, lanes, measures = jax.ShapeDtypeStruct, lanes_of(plant.layout), (len(TOTALS),)
    real, count = array((), np.float32), array((), np.int32)
    fields = {
        "genes": solutions.outline(plant, overtaking),
        "caps": array(measures, plant.shape.score_type),
        "slopes": array((plant.shape.jobs, *measures), np.float32),
        "kinds": array((2, lanes), np.int32),
        "ratings": array((3, lanes), np.float32),
        "seed": array((), np.uint32),
        **dict.fromkeys(("weights", "penalties"), array(measures, np.float32)),
        **dict.fromkeys(("smoothing", "caution", "hot", "cold", "typical", "loyalty"), real),
        **dict.fromkeys(("sweeps", "rounds", "reach", "free_jobs", "sight"), count),
    }
    task = Task._make(fields[name] for name in Task._fields)
    tasks: Task = jax.tree.map(lambda field: array((chains, *field.shape), field.dtype), task)
    return tasks


@dataclass(frozen=True)
class WalkProgram(Recipe):
    """The compiled program that walks so many `chains` of a plant with that padded shape."""

    shape: PlantShape
    overtaking: bool
    chains: int

    @property
    def is_hurried(self) -> bool:
        """True, so that LLVM skips its slower passes."""
        return True

    def trace(self) -> "jax.stages.Traced":
        """Trace `(plant, openings, tasks) -> Walked`."""
        plant = plant_outline(self.shape, self.layout)
        # A fused kernel's failure must reach the driver, which starts again with the wide layout's chains.
        return jax.jit(_in_fused_kernel if self.layout.fused else _in_xla).trace(
            plant, openings_outline(plant), tasks_outline(plant, self.overtaking, self.chains)
        )

"""Decoding whole solutions, one in each lane: those that users give, crossed ones, and the final timetables."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ....backend.compiling import Recipe
from ....backend.devices import layout_for
from ....backend.layout import TILE
from ....backend.settings import array_code
from ....backend.xla import inline_cpu
from ....evaluation.plant import measures, place
from ....evaluation.plant.data import plant_outline, with_shape
from ....evaluation.plant.recording import Recorder, Records
from ....evaluation.plant.shop import Plant, PlantShape
from . import solutions
from .capacities import serving_shapes
from .decoding import blank_trail, decode, woken
from .low_prices import Openings, openings_outline
from .solutions import Genes

_MOST_IN_NUMPY = 1000  # operations; NumPy decodes a batch of so many in about a second
_MOST_SHARING_IN_NUMPY = 200  # likewise, with resources or a grid
_MOST_LANES_IN_NUMPY = 1024


class Decoded(NamedTuple):
    """Lanes are the last axis."""

    totals: Array  # [measures, lanes]
    ends: Array  # [positions, lanes], each job's last end
    records: Records  # each operation's moments, from which a timetable is made


def decoded(plant: Plant, openings: Openings | None, genes: Genes) -> Decoded:
    """Decode a whole solution in each lane, and record its timetable."""
    plant = plant.with_rules(Recorder())
    shop = woken(plant, place.empty_shop(plant, genes.jobs.shape[-1]), genes.wake)
    shop, trail = decode(plant, openings, genes, None, (shop, blank_trail(plant, genes)), 0, plant.line.jobs)
    totals = measures.stacked(plant, place.finished(plant, shop).totals)
    return Decoded(totals, trail.ends, shop.state(Records))


@dataclass(frozen=True)
class DecodeProgram(Recipe):
    """`decoded`, compiled for one tile of lanes. Only a plant that is too large for NumPy repays that."""

    shape: PlantShape

    @property
    def is_hurried(self) -> bool:
        """True, so that LLVM skips its slower passes."""
        return True

    def trace(self) -> "jax.stages.Traced":
        """Trace `(plant, openings, genes) -> Decoded`."""
        plant = plant_outline(self.shape, self.layout)
        one = solutions.outline(plant, overtaking=False)
        genes = jax.tree.map(lambda array: jax.ShapeDtypeStruct((*array.shape, TILE), array.dtype), one)
        kernel = array_code(self.layout.kernel(decoded))
        return jax.jit(kernel).trace(plant, openings_outline(plant), genes)


class BatchDecoder:
    """Decodes solutions, which are the first axis of their genes, in batches of up to `most_at_once`."""

    def __init__(self, plant: Plant, openings: Openings | None, may_compile: bool) -> None:
        """`plant` is not padded, and has the host's layout."""
        self.plant, self.openings = plant, openings
        self.has_shared_limits = plant.shape.has_shared_limits
        most = _MOST_SHARING_IN_NUMPY if self.has_shared_limits else _MOST_IN_NUMPY
        self.compiles = may_compile and plant.shape.jobs * plant.shape.stages > most

    @property
    def most_at_once(self) -> int:
        """The size of a batch. NumPy's time goes by the number of batches, and hardly by their size."""
        return TILE if self.compiles else _MOST_LANES_IN_NUMPY

    def __call__(self, genes: Genes) -> Decoded:
        """Decode one batch.

        NumPy gives the very same results, so nothing waits for the compiler unless NumPy would take longer.
        """
        if not (self.compiles and (self.has_shared_limits or self.recipe.is_ready())):
            return decoded(
                self.plant, self.openings, jax.tree.map(np.transpose, solutions.padded(self.plant, genes))
            )
        count, padded = len(genes.jobs), solutions.padded(self._padded_plant, genes)
        in_lanes = jax.tree.map(lambda array: np.ascontiguousarray(array[np.arange(TILE) % count].T), padded)
        result = self.recipe.program()(self._padded_plant, self.openings, in_lanes)
        trimmed: Decoded = jax.tree.map(lambda array: np.asarray(array)[..., :count], result)
        return trimmed

    @cached_property
    def recipe(self) -> DecodeProgram:
        """The program to use, which always runs on the CPU. One that is compiled already wins."""
        device = inline_cpu() or jax.local_devices(backend="cpu")[0]
        layout = layout_for(device, lambda wide: 1, "tiled")
        recipes = [DecodeProgram(device, layout, shape) for shape in serving_shapes(self.plant.shape, False)]
        return next((recipe for recipe in recipes if recipe.is_ready()), recipes[0])

    @cached_property
    def _padded_plant(self) -> Plant:
        """The plant on the program's device, padded to the program's shape."""
        plant = replace(with_shape(self.plant, self.recipe.shape), layout=self.recipe.layout)
        on_device: Plant = jax.device_put(plant, self.recipe.device)
        return on_device

"""Decoding a plant's chromosomes, `words[position, word, lanes]`: in their order, or first come, first served.

First come, first served is for plants without limits on waits or buffer slots. There a waiting job is one
integer, its *key*, which holds the time at which it is ready and then its position. The least key is served
next.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from jax import Array

from ...backend.layout import numbered
from ...backend.sorting import sort_lanes
from .. import genes
from ..shape import Shape
from . import overtaking, place
from .rules.buffers import Buffers
from .shop import Job, Operation, Plant, Shop

_Output = TypeVar("_Output")


class Keys(NamedTuple):
    """Packs and unpacks the keys of waiting jobs.

    The first stage serves by position, so a key for it has the time 0. Any other time is raised by an offset,
    since on the route clock it may be negative, and it must stay above 0.
    """

    plant: Plant
    position_bits: Array | int

    def made(self, position: Array, stage: Array | int, ready: Array) -> Array:
        """The key of the job at `position`, which is ready for `stage` at that time on the route clock."""
        return self.plant.arrays.where(stage == 0, 0, ready + self._offset()) << self.position_bits | position

    def ready(self, key: Array) -> Array:
        """When the key's job is ready, on the route clock."""
        return (key >> self.position_bits) - self._offset()

    def position(self, key: Array) -> Array:
        """The position of the key's job in the sequence."""
        return key.astype(np.int32) & ((1 << self.position_bits) - 1)

    def _offset(self) -> Array:
        """One more than the whole transport time, which is the most that a time can lie below 0."""
        line = self.plant.line
        return self.plant.at(line.transport, line.stages - 1) + 1


def choice_in(shape: Shape, words: Array, stage: Array) -> Array:
    """The mode that `words[word, ...]` chooses at a stage, counted within that stage."""
    return genes.machine_at(words, genes.field_at(shape, stage))


def asker(plant: Plant, shape: Shape, words: Array) -> place.Asker:
    """A function that requests the operations of the job in `words[word, lanes]`, in the modes chosen there."""

    def ask(shop: Shop, job: Job, stage: Array) -> Operation:
        return place.request(plant, shop, job, stage, choice_in(shape, words, stage))

    return ask


def with_job(plant: Plant, shape: Shape, shop: Shop, words: Array) -> Shop:
    """The shop after the job in `words[word, lanes]` has passed all its stages."""
    job = place.released(plant, genes.job_of(shape, words))
    return place.completed(plant, *place.place(plant, shop, job, asker(plant, shape, words)))


def decode(plant: Plant, shape: Shape, words: Array, decoding: str) -> Shop:
    """The finished shop of each lane's chromosome."""

    def place_job(shop: Shop, job_words: Array) -> tuple[Shop, None]:
        return with_job(plant, shape, shop, job_words), None

    shop = place.empty_shop(plant, words.shape[-1])
    if not shape.overtakes(decoding):
        shop, _ = _scan_jobs(plant, shape, place_job, shop, words)
    elif plant.rule(Buffers):
        shop = _by_events(plant, shape, shop, words)
    else:
        shop = _by_stages(plant, shape, shop, words)
    return place.finished(plant, shop)


def _job_count(plant: Plant, shape: Shape) -> Array | int:
    """The number of jobs to loop over. It is traced only if the arrays are padded."""
    return plant.line.jobs if shape.is_padded else shape.jobs


def _scan_jobs(
    plant: Plant, shape: Shape, step: Callable[[Shop, Array], tuple[Shop, _Output]], shop: Shop, by_job: Array
) -> tuple[Shop, _Output]:
    """A scan over the first axis of `by_job` that leaves out its padding."""
    return plant.layout.scan(step, shop, by_job, used=_job_count(plant, shape))


def _words_at(plant: Plant, words: Array, position: Array) -> Array:
    """The genes `[word, lanes]` at each lane's own position."""
    return plant.layout.take_rows(words, position * words.shape[1] + numbered(words.shape[1]))


def _by_stages(plant: Plant, shape: Shape, shop: Shop, words: Array) -> Shop:
    """Decodes first come, first served, in a plant without blocking.

    There a stage can serve all jobs before the next stage serves any.
    """
    layout, keys = plant.layout, Keys(plant, shape.position_bits)

    def job_with(key: Array) -> tuple[Job, Array]:
        job_words = _words_at(plant, words, keys.position(key))
        return place.released(plant, genes.job_of(shape, job_words))._replace(ready=keys.ready(key)), job_words

    def serve_all(stage: Array, state: tuple[Shop, Array]) -> tuple[Shop, Array]:
        def serve(shop: Shop, key: Array) -> tuple[Shop, Array]:
            job, job_words = job_with(key)
            shop, job = place.place(plant, shop, job, asker(plant, shape, job_words), (stage, stage + 1))
            return shop, keys.made(keys.position(key), 1, job.ready)

        shop, queue = state
        # The first stage serves the jobs as they stand, by position. So all keys can hold a real time.
        queue = layout.when(stage > 0, lambda queue: sort_lanes(layout, queue, _job_count(plant, shape)), queue)
        return _scan_jobs(plant, shape, serve, shop, queue)

    def complete(shop: Shop, key: Array) -> tuple[Shop, None]:
        return place.completed(plant, shop, job_with(key)[0]), None

    releases = plant.at(plant.line.release, genes.job_of(shape, words.swapaxes(0, 1)))
    queue = keys.made(numbered(shape.jobs), 1, releases)
    shop, exits = layout.loop(0, plant.line.stages, serve_all, (shop, queue))
    return _scan_jobs(plant, shape, complete, shop, exits)[0]


def _by_events(plant: Plant, shape: Shape, shop: Shop, words: Array) -> Shop:
    """Decodes first come, first served, in a plant with blocking.

    There the stages depend on each other, so the next operation may be at any of them.
    """
    by_word = words.swapaxes(0, 1)
    sequence = overtaking.Sequence(
        genes.job_of(shape, by_word),
        lambda stage: choice_in(shape, by_word, stage),
        lambda position: asker(plant, shape, _words_at(plant, words, position)),
        Keys(plant, shape.position_bits).made,
        shape.position_bits,
    )
    return overtaking.decode(plant, shop, sequence)[0]

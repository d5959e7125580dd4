"""Reading the front in a checkpoint of format 2 as today's solutions. The chains then start afresh from it.

Release 0.2.0 stored a solution as `[words, jobs]`. In one job order, the words were the packed genes and any
earliest starts, by position. With overtaking they were each stage's modes, numbered through all stages, then
each stage's priorities, and then any earliest starts with as many further words, all by job. Last came a wake
time for each mode, of which a machine used that of its first speed.
"""

from typing import NamedTuple

import jax
import numpy as np

from ....backend.host_layout import as_array
from ....backend.layout import ceil_div
from ....evaluation.genes import unpack, word_count
from ....evaluation.shape import shape_of
from ....model.instance.instance import Instance, ticks_of
from ....model.instance.objectives import Objectives
from ....pareto.archive import Archive
from ...method import Reader
from .solutions import Form, Genes


class _Stored(NamedTuple):
    """The one part of such a checkpoint's state that is read."""

    archive: Archive


def front_of_format_2(
    instance: Instance, objectives: Objectives, form: Form, read: Reader, capacity: int
) -> Genes:
    """Read the archive of such a checkpoint, which has that capacity, and return its solutions' genes."""
    ticks, shape = ticks_of(instance), shape_of(instance, objectives)
    jobs, stages = form.jobs, form.stages
    had_earliest_starts = objectives[1] == "cost" or ticks.plant.has_restarts
    gene_words = 2 * stages if form.overtaking else word_count(shape)
    timing_words = 0
    if had_earliest_starts:
        timing_words = 2 * stages if form.overtaking else stages
    wake_words = ceil_div(shape.offsets[-1], jobs)
    words = gene_words + timing_words + wake_words
    solutions = jax.ShapeDtypeStruct((capacity, words, jobs), shape.time_type)
    outline = [solutions, None, None, np.int32(0), None, None]  # the scores are found anew
    archive = read(_Stored(Archive._make(outline))).archive
    stored = np.asarray(archive.genes[: archive.size], np.int64)

    def by_operation(first: int) -> np.ndarray:
        """Return a word for each stage, from the word `first` on, as `[solution, job, stage]`."""
        return stored[:, first : first + stages].swapaxes(1, 2)

    if form.overtaking:
        genes = form.from_chromosomes(
            np.tile(np.arange(jobs), (len(stored), 1)), by_operation(0) - shape.offsets[:-1]
        )
        # Equal priorities fell by stage, and then by job.
        ranks = stored[:, stages : 2 * stages].reshape(len(stored), -1).argsort(kind="stable").argsort()
        ranks = ranks.reshape(-1, stages, jobs).swapaxes(1, 2).reshape(len(stored), -1)
        genes = genes._replace(lags=as_array(2 * (ranks - np.arange(jobs * stages))))
    else:
        genes = form.from_chromosomes(*unpack(shape, stored[:, :gene_words]))
    if had_earliest_starts and form.has_earliest_starts:
        ticks_in_a_word = 1 if shape.time_type == np.int32 else (ticks.horizon >> 28) + 1
        genes = genes._replace(
            earliest_starts=by_operation(gene_words).reshape(len(stored), -1) * ticks_in_a_word
        )
    wake = stored[:, gene_words + timing_words :].reshape(len(stored), -1)
    _, first_modes = np.unique(ticks.modes.machine, return_index=True)
    return genes._replace(wake=as_array(wake[:, first_modes]))

"""An edit is what a move does to a solution. Each lane has its own, and all are applied at once."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation.plant.shop import Plant
from .decoding import EVERY, MOST_LAG
from .solutions import Genes

FAR = 2**30  # beyond any position


class Edit(NamedTuple):
    """All that a move can do.

    Each field is `[lanes]`. Ranges include both ends, and the defaults change nothing.
    """

    # The jobs from position `low` to `high` are rotated by `turn`, or the two at the ends are swapped.
    low: Array | int = -1
    high: Array | int = -1
    turn: Array | int = 0
    swaps: Array | bool = False
    # Whether earliest starts, lags and ceilings stay with the position, and not with the job.
    timing_stays: Array | bool = False
    # At `stage`, the job from `low` takes the mode of the one from `high`, or the other way round, or both.
    stage: Array | int = EVERY
    low_follows: Array | bool = False
    high_follows: Array | bool = False
    # At `stage`, among the jobs from these positions, mode `old` becomes `new`; and if it `trades`, back.
    first_changed: Array | int = FAR
    last_changed: Array | int = -1
    old: Array | int = EVERY
    new: Array | int = 0
    trades: Array | bool = False
    # The decoder chooses the modes in these new positions; see `Choosing`.
    first_free: Array | int = FAR
    last_free: Array | int = -1
    free_stage: Array | int = EVERY
    loyalty: Array | float = 0.0
    # The operations in these positions and stages, and in mode `timed_mode`, are selected for the next changes.
    first_timed: Array | int = FAR
    last_timed: Array | int = -1
    first_stage: Array | int = 0
    last_stage: Array | int = FAR
    timed_mode: Array | int = EVERY
    # Each of their earliest starts from `least_start` to `most_start` becomes `earliest_start`, or if the edit
    # `shifts`, changes by it.
    least_start: Array | int = 1
    most_start: Array | int = 0
    earliest_start: Array | int = 0
    shifts: Array | bool = False
    # Their lags change by `lag`, or become 0.
    lag: Array | int = 0
    clears_lags: Array | bool = False
    # Their ceilings become this, unless it is below 0.
    ceiling: Array | int = -1
    # These machines wake at `wake`, or if `wake_shifts`, so much later than they begin now.
    first_woken: Array | int = FAR
    last_woken: Array | int = -1
    wake: Array | int = 0
    wake_shifts: Array | bool = False


def edited(
    plant: Plant, genes: Genes, edit: Edit, candidates: Genes, first: Array, reach: Array, last: Array
) -> Genes:
    """Write each lane's edit of `genes` into `candidates`, from position `first` up to `last`.

    No edit moves a job, or changes a mode, from position `reach` on.
    """
    layout, stages, lanes = plant.layout, plant.line.stages, candidates.jobs.shape[1:]

    def fill_position(position: Array, candidates: Genes) -> Genes:
        # The positions from which each lane takes the job, its modes and its timing.
        source = _source(edit, position)
        mode_source = jnp.where((source == edit.low) & edit.low_follows, edit.high, source)
        mode_source = jnp.where((source == edit.high) & edit.high_follows, edit.low, mode_source)
        timing_source = jnp.where(edit.timing_stays, position, source)
        changed = (edit.first_changed <= source) & (source <= edit.last_changed)
        timed = (edit.first_timed <= position) & (position <= edit.last_timed)

        def gene(table: Array, own_entry: Array, sources: Array) -> Array:
            """Read each lane's gene from its source.

            Beyond the reach all read the same, which needs no gather.
            """
            same_in_all = jnp.broadcast_to(layout.row(table, own_entry), lanes)
            return layout.when(position < reach, lambda _: layout.take(table, sources), same_in_all)

        def fill_operation(stage: Array, candidates: Genes) -> Genes:
            entry, here = position * stages + stage, (edit.stage == EVERY) | (edit.stage == stage)
            mode = jnp.zeros(lanes, jnp.int32)
            if plant.shape.most_modes > 1:
                mode = gene(genes.modes, entry, jnp.where(here, mode_source, source) * stages + stage)
                mode = _edited_mode(edit, mode, changed, here)
                candidates = candidates._replace(modes=layout.with_row(candidates.modes, entry, mode))

            selected = timed & (edit.first_stage <= stage) & (stage <= edit.last_stage)
            selected &= (edit.timed_mode == EVERY) | (edit.timed_mode == mode)
            for name, edited_gene in _TIMING_EDITS.items():
                if (table := getattr(genes, name)) is not None:
                    values = edited_gene(
                        plant, edit, gene(table, entry, timing_source * stages + stage), selected
                    )
                    written = layout.with_row(getattr(candidates, name), entry, values)
                    candidates = candidates._replace(**{name: written})
            return candidates

        candidates = candidates._replace(
            jobs=layout.with_row(candidates.jobs, position, gene(genes.jobs, position, source))
        )
        if plant.shape.most_modes == 1 and genes.earliest_starts is None and genes.lags is None:
            return candidates
        return layout.loop(0, stages, fill_operation, candidates)

    return layout.loop(first, last, fill_position, candidates)


def _edited_mode(edit: Edit, mode: Array, is_changed_job: Array, is_changed_stage: Array | bool) -> Array:
    """Return an operation's mode after the edit's change from `old` to `new`, or back if it `trades`."""
    traded = jnp.where((mode == edit.new) & edit.trades, edit.old, mode)
    is_changed = is_changed_job & is_changed_stage
    return jnp.where(is_changed, jnp.where((mode == edit.old) | (edit.old == EVERY), edit.new, traded), mode)


def _edited_earliest_start(plant: Plant, edit: Edit, old: Array, selected: Array) -> Array:
    """Return an operation's earliest start, which changes only if it lies within the edit's range."""
    new = jnp.where(edit.shifts, jnp.maximum(old + edit.earliest_start, 0), edit.earliest_start)
    is_changed = selected & (edit.least_start <= old) & (old <= edit.most_start)
    return jnp.where(is_changed, jnp.minimum(new, plant.line.horizon), old)


def _edited_lag(plant: Plant, edit: Edit, old: Array, selected: Array) -> Array:
    """Return an operation's lag, shifted or cleared in the lanes that have selected it."""
    new = jnp.where(edit.clears_lags, 0, (old + edit.lag).clip(-MOST_LAG, MOST_LAG))
    return jnp.where(selected, new, old)


def _edited_ceiling(plant: Plant, edit: Edit, old: Array, selected: Array) -> Array:
    """Return an operation's ceiling, replaced in the lanes that have selected it and name a new one."""
    return jnp.where(selected & (edit.ceiling >= 0), edit.ceiling, old)


# The genes that make an operation wait or overtake, by their fields in `Genes`.
_TIMING_EDITS = {"earliest_starts": _edited_earliest_start, "lags": _edited_lag, "ceilings": _edited_ceiling}


def edited_wake(plant: Plant, wake: Array, first_setups: Array, edit: Edit) -> Array:
    """Return each lane's wake times, as `[machines, lanes]`."""
    machines = numbered(len(wake))
    new = jnp.where(edit.wake_shifts, first_setups[:, None], 0) + edit.wake
    chosen = (edit.first_woken <= machines) & (machines <= edit.last_woken)
    return jnp.where(chosen, new.clip(0, plant.line.horizon), wake[:, None])


def _source(edit: Edit, position: Array) -> Array:
    """Return the position from which each lane's job comes."""
    inside, turned = (edit.low <= position) & (position <= edit.high), position + edit.turn
    wrapped = jnp.where(turned > edit.high, turned - (edit.high - edit.low + 1), turned)
    source = jnp.where(inside, wrapped, position)
    at_an_end = (position == edit.low) | (position == edit.high)
    return jnp.where(edit.swaps & at_an_end, edit.low + edit.high - position, source)

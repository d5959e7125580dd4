"""Turning an instance into the engine's tables: which rules it needs, and their arrays, padded to a shape."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ...backend.layout import Layout
from ...model.instance.objectives import Objectives
from ...model.ticks.ticks import Ticks
from . import rules
from .columns import Column, Values, columns_of, padded
from .line import Line, line_values
from .measures import Goal, Targets, goal_values, target_values
from .shop import Plant, PlantShape, Rule

# Long tables come in few lengths, so that edited numbers seldom need another program.
_TABLE_LENGTHS = 2**10, 2**14, 2**18, 2**22, 2**24, 2**25, 2**26, 2**27, 2**28
_known_values: WeakKeyDictionary[Ticks, dict[Rule, Values]] = WeakKeyDictionary()


def plant_shape(
    ticks: Ticks, needed: tuple[Rule, ...], time_type: np.dtype, score_type: np.dtype
) -> PlantShape:
    """The least shape that holds this instance with these rules."""
    free_lengths = [
        np.size(_values_of(ticks, rule)[name])
        for rule in needed
        if rule.table
        for name, column in columns_of(rule.table).items()
        if column.axis == "entries"
    ]
    jobs, stages = ticks.plant.visits.shape
    return PlantShape(
        rules=needed,
        jobs=jobs,
        stages=stages,
        machines=ticks.offsets[-1],
        modes=ticks.modes.offsets[-1],
        most_machines=int(np.diff(ticks.offsets).max()),
        most_modes=max(ticks.modes.counts),
        entries=table_lengths(max(free_lengths, default=0))[0],
        time_type=time_type,
        score_type=score_type,
    )


def rules_for(instances: Sequence[Ticks], measures: Collection[str]) -> tuple[Rule, ...]:
    """The rules that any of the instances has and that matter to these measures, in the order of `RULES`."""
    needed = []
    for kind in rules.RULES:
        if variants := [rule for ticks in instances if (rule := kind.needed(ticks, measures))]:
            needed.append(_serving_all(variants))
    return tuple(needed)


def _serving_all(variants: Sequence[Rule]) -> Rule:
    """One rule that can stand for all these of its class.

    A rule's fields are either capacities, of which the largest serves, or flags for a shortcut that every
    instance must allow.
    """
    fields = {}
    for name in vars(variants[0]):
        values = [getattr(rule, name) for rule in variants]
        fields[name] = all(values) if isinstance(values[0], bool) else max(values)
    return replace(variants[0], **fields)


def table_lengths(longest: int) -> list[int]:
    """The usual lengths that would hold a column of so many entries, the least first."""
    return [length for length in _TABLE_LENGTHS if length >= longest] or [longest]


def plant_for(
    ticks: Ticks,
    shape: PlantShape,
    layout: Layout,
    objectives: Objectives,
    limits: Mapping[str, int],
    restart_measure: str,
) -> Plant:
    """The instance's tables, as NumPy arrays.

    `limits` are in ticks. Machines are switched off wherever that lowers `restart_measure`, the energy or the
    cost.
    """
    values: dict[type, Values] = {
        Line: line_values(ticks),
        Targets: target_values(ticks),
        Goal: goal_values(objectives, limits, restart_measure, shape.score_type),
        **{rule.table: _values_of(ticks, rule) for rule in shape.rules if rule.table},
    }
    return _assembled(shape, layout, lambda table, name, column: _filled(shape, column, values[table][name]))


def with_shape(plant: Plant, shape: PlantShape) -> Plant:
    """A plant of NumPy arrays, padded further or put into wider integers."""
    return _assembled(
        shape,
        plant.layout,
        lambda table, name, column: _filled(shape, column, getattr(plant.table(table), name)),
    )


def plant_outline(shape: PlantShape, layout: Layout) -> Plant:
    """A plant that holds only the shapes and types of its arrays, with which programs are traced."""
    return _assembled(shape, layout, lambda table, name, column: shape.array_for(column))


def _assembled(shape: PlantShape, layout: Layout, array: Callable[[type, str, Column], object]) -> Plant:
    """A plant whose every column is `array(table's class, field's name, column)`."""
    kinds = Line, Targets, Goal, *(rule.table for rule in shape.rules if rule.table)
    tables = {
        kind.__name__: kind(*(array(kind, name, column) for name, column in columns_of(kind).items()))
        for kind in kinds
    }
    return Plant(shape, layout, tables)


def _filled(shape: PlantShape, column: Column, values: ArrayLike) -> np.ndarray:
    """The values, padded to the column's length in this shape and converted to its type."""
    like = shape.array_for(column)
    return padded(values, like.shape, like.dtype)


def _values_of(ticks: Ticks, rule: Rule) -> Values:
    """`rule.values(ticks)`, which is kept as long as the instance lives, since it can take long."""
    known = _known_values.setdefault(ticks, {})
    if rule not in known:
        known[rule] = rule.values(ticks)
    return known[rule]

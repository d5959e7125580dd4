"""A plant's search as pure functions, for a user's own loop under `jit`. The host's part is in callbacks."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax import Array

from ....backend.host_layout import HOST
from ....backend.on_host import OnHost
from ....backend.phases import shapes_of
from ....evaluation.genes import unpack
from ....evaluation.problem import Problem
from ..parts import Parts
from . import construction
from .low_prices import Openings, openings_outline
from .search import Search
from .solutions import Form
from .state import State, blank_state
from .walk import Task, Walked
from .walk_program import tasks_outline, walk_all


def _form(problem: Problem) -> Form:
    """Return the form of the problem's solutions. In a user's own loop, jobs never overtake."""
    return Form.of(problem.engine, may_overtake=False)


def _search(parts: Parts, problem: Problem) -> Search:
    """Return the host's part of the search, for a problem that holds NumPy's arrays."""
    return Search(parts, replace(problem.engine, layout=HOST), _form(problem))


def _blank(problem: Problem, population: int) -> State:
    """Return a state with an empty archive, for so many chains."""
    shape = problem.shape
    return blank_state(_form(problem), population, problem.archive_capacity, shape.time_type, shape.score_type)


def state_shapes(problem: Problem, population: int) -> State:
    """Return the shapes and types of a state's arrays."""
    return shapes_of(_blank(problem, population))


def first_state(parts: Parts, key: np.ndarray, problem: Problem, population: int) -> State:
    """Return a state whose archive holds the best solutions from the priority rules."""
    search, state = _search(parts, problem), _blank(problem, population)
    first = construction.by_priority_rules(search.plant, search.form, np.random.default_rng(np.asarray(key)))
    return state._replace(archive=search.recorded(state.archive, first))


def receive(parts: Parts, state: State, problem: Problem, genes: np.ndarray) -> State:
    """Take in packed chromosomes, or solutions from another archive."""
    search = _search(parts, problem)
    are_migrants = genes.shape[1:] == state.archive.genes.shape[1:]
    if are_migrants:
        newcomers = search.form.genes(genes)
    else:
        newcomers = search.form.from_chromosomes(*unpack(problem.shape, genes))
    return state._replace(archive=search.recorded(state.archive, newcomers))


def step(parts: Parts, key: Array, state: State, problem: Problem, progress: Array | float) -> State:
    """Make one generation: set the chains' tasks on the host, walk on the device, and record on the host."""
    state_outline = shapes_of(state)
    outlines = (
        state_outline,
        tasks_outline(problem.engine, False, len(state.solutions)),
        openings_outline(problem.engine),
    )
    before = OnHost(partial(_before, parts), lambda *_: outlines)
    after = OnHost(partial(_after, parts), lambda *_: state_outline)
    state, tasks, openings = before(key, state, problem, jax.numpy.float32(progress))
    walked = walk_all(problem.engine, openings, tasks)
    return after(state, problem, tasks, walked)


def _before(
    parts: Parts, key: np.ndarray, state: State, problem: Problem, progress: float
) -> tuple[State, Task, Openings | None]:
    """Return the state and the chains' tasks for the next walks, and the table of low prices."""
    search = _search(parts, problem)
    return *search.before_walks(key, state, progress, problem.engine, heat=1), search.openings


def _after(parts: Parts, state: State, problem: Problem, tasks: Task, walked: Walked) -> State:
    """Return the state with the results of the walks recorded."""
    return _search(parts, problem).after_walks(state, tasks, walked)

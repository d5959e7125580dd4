"""The order of a table's stages, which must not follow from how its rows happen to be sorted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from ...errors import InputError, quote
from ...files.text import keyword
from ...model.instance.instance import Instance
from ...model.values.names import plain_name
from ..notes import note, quoted_names
from ..spelling import matching, suggestion

_ADVICE = "for another order, give --stages or a column sequence"


class RouteConflictError(InputError):
    """No order of the stages keeps every route."""


def by_routes(
    routes: Mapping[str, Sequence[str]],
    stages: Sequence[str],
    are_stated: bool = False,
    kind: str = "job",
    tells_doubts: bool = True,
) -> list[str]:
    """An order that keeps every job's route. Where there is none, or several, a note says so.

    Routes that `are_stated` in a column, and not only guessed from the order of rows, must not conflict.
    """
    # For each stage, those that come right before it in some route, each with a job that has that route.
    before: dict[str, dict[str, str]] = {stage: {} for stage in stages}
    for job, route in routes.items():
        for earlier, later in pairwise(route):
            before[later].setdefault(earlier, job)
    order: list[str] = []
    doubt = ""
    while remaining := [stage for stage in stages if stage not in order]:
        ready = [stage for stage in remaining if before[stage].keys() <= {*order}]
        if not ready and are_stated:
            raise RouteConflictError(_conflict(before, remaining, kind))
        if not ready:
            other = next(stage for stage in before[remaining[0]] if stage not in order)
            witness = before[remaining[0]][other]
            doubt = f"the routes conflict: {quote(witness)} passes {quote(other)} before {quote(remaining[0])}"
        elif len(ready) > 1:
            doubt = doubt or f"no job shows which of {quoted_names(ready[:2])} comes first"
        order.append((ready or remaining)[0])
    if doubt and tells_doubts:
        note(f"{doubt}; every job is taken through {quoted_names(order)}; {_ADVICE}")
    return order


def _conflict(before: Mapping[str, Mapping[str, str]], left: Sequence[str], kind: str) -> str:
    """Describes a cycle among the stages that are `left`.

    Each follows another of them, so going backwards leads into one.
    """
    path = [left[0]]
    while (earlier := next(stage for stage in before[path[-1]] if stage in left)) not in path:
        path.append(earlier)
    circle = [*path[path.index(earlier) :], earlier]
    steps = (
        f"{kind} {quote(before[later][first])} passes {quote(first)} before {quote(later)}"
        for later, first in pairwise(circle)
    )
    return (
        f"the routes conflict: {', but '.join(steps)}. All jobs must pass the stages in one order; "
        "to impose one, give --stages"
    )


def by_numbers(stages: Sequence[str]) -> list[str] | None:
    """The stages sorted by the numbers in their names, or None unless all are numbered alike.

    Examples are "S2" and "S10", or "10 cut" and "20 weld".
    """
    for pattern in r"(\D*)(\d{1,9})(\D*)", r"([^\W\d_]{0,9}\W?)(\d{1,9})()\W.*":
        matches = [re.fullmatch(pattern, stage) for stage in stages]
        if all(matches) and len({(keyword(match[1]), match[3]) for match in matches if match}) == 1:
            numbers = {stage: int(match[2]) for stage, match in zip(stages, matches, strict=True) if match}
            if len(set(numbers.values())) == len(stages):
                return sorted(stages, key=numbers.__getitem__)
    return None


def by_rows(visits: Sequence[tuple[str, str]]) -> list[str]:
    """The order of the stages in a table that has no sequence, from each row's job and stage."""
    stages = list(dict.fromkeys(stage for _, stage in visits))
    if numbered := by_numbers(stages):
        if numbered != stages:
            note(
                f"the stages run by their numbers, {quoted_names(numbered)}, and not as their "
                f"rows come; {_ADVICE}"
            )
        return numbered
    routes: dict[str, dict[str, None]] = {}
    for job, stage in visits:
        routes.setdefault(job, {})[stage] = None
    order = by_routes({job: list(route) for job, route in routes.items()}, stages)
    names = list(map(keyword, order))
    in_blocks = len(routes) > 1 and len(list(groupby(stage for _, stage in visits))) == len(stages)
    is_alphabetical = sorted(names) in (names, names[::-1])
    if is_alphabetical and len(order) > (1 if in_blocks else 2):  # two stages are always in some such order
        note(
            f"the stages run as their rows come, {quoted_names(order)}, which may only be sorted "
            f"by name; {_ADVICE}"
        )
    return order


def reordered(instance: Instance, names: object) -> Instance:
    """The instance with its stages in the order that the user names."""
    if isinstance(names, str) or not isinstance(names, Sequence):
        raise InputError(f"stages: expected a list of the stages' names, found {quote(names)}")
    known = [stage.name for stage in instance.stages]
    positions = []
    for name in map(plain_name, names):
        matches = list(map(known.index, matching(name, known)))
        if not matches or matches[0] in positions:
            cause = "comes twice" if matches else f"is not among {quoted_names(known)}{suggestion(name, known)}"
            raise InputError(f"stages: {quote(name)} {cause}")
        positions.append(matches[0])
    if missing := [name for n, name in enumerate(known) if n not in positions]:
        raise InputError(f"stages: name every stage; {quoted_names(missing)} has no place")
    jobs = [replace(job, times=[job.times[n] for n in positions]) for job in instance.jobs]
    return replace(instance, stages=[instance.stages[n] for n in positions], jobs=jobs)

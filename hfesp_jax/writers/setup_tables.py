"""The sheets "changeovers" and "family setups", which state an instance's set-up times.

A machine's own table replaces its stage's even if it is empty. So an empty table needs a row too, which names
the family of the first job and changes nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from ..files.headings import FIRST_JOB, RULE_COLUMNS, split, squeezed
from ..files.text import folded
from ..model.instance.instance import Instance, Machine, Stage
from ..model.ticks.plant import family_of, stated_setups
from ..model.values.numbers import Number
from .cells import Rows

_HEADINGS = {*FIRST_JOB, *" ".join(RULE_COLUMNS.values()).split()}


class _Changeovers(NamedTuple):
    """The set-up times that follow one family, at a stage or on a machine."""

    stage: str
    machine: str | None  # None for the whole stage
    before: str | None  # None for a machine's first job
    times: Mapping[str, Number]  # by the family that follows


def family_setup_rows(instance: Instance) -> Rows:
    rows: Rows = [("stage", "machine", "family", "time")]
    for stage, machine_name, owner in _owners(instance):
        if owner.family_setup is not None:
            times = owner.family_setup or {_some_family(instance): 0}
            rows += [(stage.name, machine_name, family, time) for family, time in times.items()]
    return rows


def changeover_rows(instance: Instance) -> Rows:
    """Return the times between families as a matrix, or as a list of pairs where a matrix would be misread."""
    changeovers = list(_changeovers(instance))
    named = [family for entry in changeovers for family in (entry.before, *entry.times) if family]
    stated = [job.family for job in instance.jobs if job.family]
    families = list(dict.fromkeys([*(named or [_some_family(instance)]), *stated]))
    all_names = list(dict.fromkeys([*families, *map(family_of, instance.jobs)]))
    # Names that differ only in letter case or spaces are read as one, unless they stand side by side.
    alike = _spelt_alike(all_names)

    # A matrix would state 0 for the pairs that a table leaves to the family set-ups.
    has_family_setups = any(owner.family_setup for _, _, owner in _owners(instance))
    if has_family_setups or any(map(_is_like_a_heading, all_names)):
        return _as_pairs(changeovers, alike, instance)
    return _as_matrix(
        changeovers, families + [name for names in alike for name in names if name not in families]
    )


def _owners(instance: Instance) -> Iterator[tuple[Stage, str | None, Stage | Machine]]:
    """Yield (stage, None, stage) for each stage, and (stage, name, machine) for each of its machines."""
    for stage in instance.stages:
        yield stage, None, stage
        for machine in stage.machines:
            yield stage, machine.name, machine


def _some_family(instance: Instance) -> str:
    return family_of(instance.jobs[0])


def _changeovers(instance: Instance) -> Iterator[_Changeovers]:
    some_family = _some_family(instance)
    for stage, machine_name, owner in _owners(instance):
        if owner.initial_setup is not None:
            in_force = stated_setups(stage, owner) if isinstance(owner, Machine) else stage
            usual_time = (in_force.family_setup or {}).get(some_family, 0)
            yield _Changeovers(stage.name, machine_name, None, owner.initial_setup or {some_family: usual_time})
        if owner.setup_times is not None:
            for before, times in (owner.setup_times or {some_family: {}}).items():
                yield _Changeovers(stage.name, machine_name, before, times)


def _spelt_alike(names: list[str]) -> list[list[str]]:
    """Return the groups of names that differ only in letter case or spaces."""
    groups = defaultdict(list)
    for name in names:
        groups[folded(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def _is_like_a_heading(name: str) -> bool:
    return squeezed(split(name).text) in _HEADINGS or squeezed(name.strip("()")) in _HEADINGS


def _as_matrix(changeovers: list[_Changeovers], families: list[str]) -> Rows:
    rows: Rows = [("stage", "machine", "from", *families)]
    for stage, machine, before, times in changeovers:
        rows.append((stage, machine, before or "(start)", *(times.get(family, 0) for family in families)))
    return rows


def _as_pairs(changeovers: list[_Changeovers], alike: list[list[str]], instance: Instance) -> Rows:
    rows: Rows = [("stage", "machine", "from", "to", "time")]
    if not changeovers:
        return rows
    listed = set()
    for stage, machine, before, times in changeovers:
        for after, time in (times or {_some_family(instance): 0}).items():
            rows.append((stage, machine, before, after, time))
            listed.add((before, after))
    # Rows with the times that hold anyway put the names that are alike side by side.
    first_stage = instance.stages[0]
    usual_times = first_stage.family_setup or {}
    for before, after in (pair for names in alike for pair in pairwise(names) if pair not in listed):
        rows.append((first_stage.name, None, before, after, usual_times.get(after, 0)))
    return rows

"""Gives the set-up times of one sheet to the builder, with "any other family" written out."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from ... import limits
from ...errors import quote
from ...model.values.units import SECONDS
from ..formats.grid import Grid
from ..notes import note, quoted_names
from ..spelling import with_suggestions
from .families import Families
from .instance_builder import InstanceBuilder
from .quantities import Quantity
from .stated_rules import Owner

FIRST = ""  # in place of the family before a machine's first job


class Entry(NamedTuple):
    """One set-up time, from the family `before` to the family `after`, with its cell."""

    owners: list[Owner]
    before: str | None  # None stands for any other family, here and in the next
    after: str | None
    time: Quantity
    place: str


def state_entries(entries: list[Entry], grid: Grid, builder: InstanceBuilder, families: Families) -> None:
    """States the entries for single pairs first, and then those that are open-ended and so cover several."""
    if not entries:
        grid.dismiss(f"it has no set-up times for the families {quoted_names(families.of_jobs)}")
        return
    open_ended, repeats = [], []
    for entry in entries:
        owners, before, after, time, place = entry
        if before is None or after is None or before in families.groups or after in families.groups:
            open_ended.append(entry)
            continue
        for owner in owners:
            if ("setup_time", *owner, before, after) in builder.stated:
                repeats.append(place)
            with builder.log:
                builder.state("setup_time", (*owner, before, after), time, place)
    if repeats:
        note(f"{repeats[0]}: this set-up is given a second time, and counts once")
    _state_open_ended(open_ended, builder, families)

    named = dict.fromkeys(family for entry in entries for family in (entry.before, entry.after) if family)
    if unknown := [
        family for family in named if family not in families.known and family not in families.groups
    ]:
        note(f"{grid.place(None)}: no job has the families {with_suggestions(unknown, families.of_jobs)}")
    if not open_ended:
        _note_missing_families(named, grid, builder, families)


def _note_missing_families(
    named: Collection[str], grid: Grid, builder: InstanceBuilder, families: Families
) -> None:
    """Notes the jobs' families that neither this sheet nor a sheet of family set-ups names."""
    with_family_setups = [family for *_, family in builder.stated_for("family_setup_time")]
    covered = dict.fromkeys([*named, *with_family_setups])
    expected = families.stated if builder.written_by_us else families.of_jobs
    if missing := [family for family in expected if family not in covered]:
        note(
            f"{grid.place(None)} does not name the families {with_suggestions(missing, covered)}, so they need "
            "no set-up there"
        )


def _state_open_ended(entries: list[Entry], builder: InstanceBuilder, families: Families) -> None:
    """Lets the entries for "any other" family or for a product family fill the pairs that have no time.

    Where several cover a pair, the most specific wins.
    """
    chosen: dict[tuple[str, ...], Entry] = {}
    doubts, rank = [], partial(_rank, groups=families.groups)
    for entry in entries:
        for key in _pairs_of(entry, families):
            if ("setup_time", *key) in builder.stated:
                continue
            rival = chosen.setdefault(key, entry)
            if rival is entry:
                continue
            if rank(rival).specificity == rank(entry).specificity and rank(rival) != rank(entry):
                doubts.append(f"{entry.place}: another row also covers {quote(key[2])} to {quote(key[3])}")
            chosen[key] = max(rival, entry, key=rank)
    if doubts:
        note(f"{doubts[0]}; where two rows do, the longer time holds")
    for key, entry in chosen.items():
        builder.state("setup_time", key, entry.time, entry.place)
    in_force = {entry.place for entry in chosen.values()}
    wildcards = [entry for entry in entries if entry.before is None or entry.after is None]
    if without_effect := [entry.place for entry in wildcards if entry.place not in in_force]:
        note(f"{without_effect[0]}: other rows cover all its pairs of families, so it changes nothing")


def _pairs_of(entry: Entry, families: Families) -> Iterator[tuple[str, ...]]:
    """Yields each (stage, machine, before, after) that an entry covers."""
    befores = [*families.known] if entry.before is None else families.groups.get(entry.before, [entry.before])
    afters = [*families.of_jobs] if entry.after is None else families.groups.get(entry.after, [entry.after])
    if entry.after in families.groups:
        afters = [family for family in afters if family in families.of_jobs]
    count = len(entry.owners) * len(befores) * len(afters)
    limits.require_at_most(count, limits.TIMES, f"{entry.place}: pairs of families")
    for owner, before, after in product(entry.owners, befores, afters):
        if before != after:
            yield *owner, before, after


class _Rank(NamedTuple):
    """Of two entries for a pair, the one of the greater rank wins."""

    specificity: tuple[int, int]  # how many of its sides are named, and how many of those are no groups
    seconds: float


def _rank(entry: Entry, groups: Collection[str]) -> _Rank:
    named = [side for side in (entry.before, entry.after) if side is not None]
    single_families = sum(side not in groups for side in named)
    seconds = entry.time.value * SECONDS.get(entry.time.unit or "", 1)
    return _Rank((len(named), single_families), float(seconds))

"""The set-up times of one sheet, as facts: with "any other family" written out, and its names checked."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from ... import limits
from ...errors import quote
from ...model.units import SECONDS
from ..formats.grid import Grid
from ..notes import note, some
from ..spelling import with_suggestions
from .facts import Facts
from .families import Families
from .quantities import Quantity
from .stated_rules import Owner

FIRST = ""  # in place of the family before a machine's first job


class Entry(NamedTuple):
    owners: list[Owner]
    before: str | None  # None stands for any other family, here and in the next
    after: str | None
    time: Quantity
    place: str


def state_entries(entries: list[Entry], grid: Grid, facts: Facts, families: Families) -> None:
    if not entries:
        grid.dismiss(f"it has no set-up times for the families {some(families.of_jobs)}")
        return
    open_ended = [entry for entry in entries if entry.before is None or entry.after is None]
    repeats = []
    for owners, before, after, time, place in entries:
        if before is None or after is None:
            continue
        for owner in owners:
            if ("setup_time", *owner, before, after) in facts.stated:
                repeats.append(place)
            with facts.ledger:
                facts.state("setup_time", (*owner, before, after), time, place)
    if repeats:
        note(f"{repeats[0]}: this set-up is given a second time, and counts once")
    _state_open_ended(open_ended, facts, families)

    named = dict.fromkeys(family for entry in entries for family in (entry.before, entry.after) if family)
    if unknown := [family for family in named if family not in families.of_jobs]:
        note(f"{grid.place(None)}: no job has the families {with_suggestions(unknown, families.of_jobs)}")
    expected = families.stated if facts.ours else families.of_jobs
    if not open_ended and (missing := [family for family in expected if family not in named]):
        note(
            f"{grid.place(None)} does not name the families {with_suggestions(missing, named)}, so they need "
            "no set-up there"
        )


def _state_open_ended(entries: list[Entry], facts: Facts, families: Families) -> None:
    """They fill the pairs that have no time yet. One that names a family wins over one that names none."""
    chosen: dict[tuple[str, ...], Entry] = {}
    doubts = []
    for entry in entries:
        for key in _pairs_of(entry, list(families.of_jobs)):
            if ("setup_time", *key) in facts.stated:
                continue
            rival = chosen.setdefault(key, entry)
            if _rank(rival)[0] == _rank(entry)[0] and _rank(rival) != _rank(entry):
                doubts.append(f"{entry.place}: another row also covers {quote(key[2])} to {quote(key[3])}")
            chosen[key] = max(rival, entry, key=_rank)
    if doubts:
        note(f"{doubts[0]}; where two rows do, the longer time holds")
    for key, entry in chosen.items():
        facts.state("setup_time", key, entry.time, entry.place)
    holding = {entry.place for entry in chosen.values()}
    if idle := [entry.place for entry in entries if entry.place not in holding]:
        note(f"{idle[0]}: other rows cover all its pairs of families, so it changes nothing")


def _pairs_of(entry: Entry, families: list[str]) -> Iterator[tuple[str, ...]]:
    befores, afters = (families if name is None else [name] for name in (entry.before, entry.after))
    count = len(entry.owners) * len(befores) * len(afters)
    limits.require_at_most(count, limits.TIMES, f"{entry.place}: pairs of families")
    for owner, before, after in product(entry.owners, befores, afters):
        if before != after:
            yield *owner, before, after


def _rank(entry: Entry) -> tuple[bool, float]:
    names_a_family = entry.before is not None or entry.after is not None
    return names_a_family, float(entry.time.value * SECONDS.get(entry.time.unit or "", 1))

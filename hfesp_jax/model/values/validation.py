"""Checks on the values of set-ups, downtime, details and flags, which also give them one plain form."""

from collections.abc import Callable, ItemsView, Iterator, Mapping
from typing import TypeVar

import numpy as np

from ... import limits
from ...errors import InputError, quote
from .names import listed, plain_name, require_name
from .numbers import Number, as_fraction, as_text, exact

Value = TypeVar("Value", covariant=True)
Entry = TypeVar("Entry")


class FrozenMapping(Mapping[str, Value]):
    """A mapping that cannot change, so that an instance can be hashed."""

    def __init__(self, entries: Mapping[str, Value]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)

    def items(self) -> ItemsView[str, Value]:
        return self._entries.items()


class Tables:
    """Checks set-up tables, once each however many machines share them.

    Times of 0 are dropped, unless it `keeps_zeros`.
    """

    def __init__(self, keeps_zeros: bool = False) -> None:
        self.keeps_zeros = keeps_zeros
        self.names: dict[object, str] = {}
        self.known: dict[int, FrozenMapping[FrozenMapping[Number]]] = {}

    def between(self, table: object, place: str) -> FrozenMapping[FrozenMapping[Number]] | None:
        """A table of set-up times `[from family][to family]`."""
        if table is not None and id(table) not in self.known:
            self.known[id(table)] = self._checked(table, f"{place}, setup_times", self._times)
        return None if table is None else self.known[id(table)]

    def initial(self, table: object, place: str) -> FrozenMapping[Number] | None:
        """The set-up time of each family before a machine's first job."""
        return None if table is None else self._times(table, f"{place}, initial_setup")

    def by_family(self, table: object, place: str) -> FrozenMapping[Number] | None:
        """The set-up time of each family after any other."""
        return None if table is None else self._checked(table, f"{place}, family_setup", exact)

    def _times(self, row: object, place: str) -> FrozenMapping[Number]:
        return self._checked(row, place, exact, self.keeps_zeros)

    def _checked(
        self, table: object, place: str, value_of: Callable[[object, str], Entry], keeps_zeros: bool = False
    ) -> FrozenMapping[Entry]:
        if not isinstance(table, Mapping):
            raise InputError(f"{place}: expected an entry for each family, found {quote(table)}")
        entries = {}
        for given, value in table.items():
            if given not in self.names:
                require_name(given, f"{place}, a family")
                self.names[given] = plain_name(given)
            if (family := self.names[given]) in entries:
                raise InputError(f"{place}: the family {quote(family)} appears twice")
            entries[family] = value_of(value, f"{place}, {family[:60]!r}")
        return FrozenMapping({family: value for family, value in entries.items() if value or keeps_zeros})


def checked_details(given: object, place: str) -> FrozenMapping[str] | None:
    """A job's details without the blank ones.

    They follow the rules of names, so that any table can hold them.
    """
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            f'{place}: expected headings with texts, as in {{"Customer": "Acme"}}, found {quote(given)}'
        )
    limits.require_at_most(len(given), limits.DETAILS, place)
    details: dict[str, str] = {}
    for heading, text in given.items():
        require_name(heading, f"{place}, a heading")
        if not isinstance(text, str):
            raise InputError(f"{place}, {quote(heading)}: expected text, found {quote(text)}")
        if plain_name(heading) in details:
            raise InputError(f"{place}: the heading {quote(heading)} appears twice")
        if text.strip():
            require_name(text, f"{place}, {quote(heading)}")
        details[plain_name(heading)] = plain_name(text)
    return FrozenMapping({heading: text for heading, text in details.items() if text}) or None


def optional(value: object, place: str, signed: bool = False) -> Number | None:
    """A checked number, or None."""
    return None if value is None else exact(value, place, signed=signed)


def checked_flag(value: object, place: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place}: expected true or false, found {quote(value)}")
    return bool(value)


def checked_downtime(given: object, place: str) -> tuple[tuple[Number, Number], ...]:
    """The intervals in order, without empty ones, and with those that touch or overlap made one."""
    intervals = listed(given, place)
    limits.require_at_most(len(intervals), limits.DOWNTIMES, f"{place}: intervals")
    pairs = []
    for index, pair in enumerate(intervals):
        if len(listed(pair, entry := f"{place}[{index}]")) != 2:
            raise InputError(f"{entry}: expected [from, to], found {quote(pair)}")
        first, last = (exact(edge, entry) for edge in pair)
        if as_fraction(last) < as_fraction(first):
            raise InputError(f"{entry}: it ends at {as_text(last)}, before it starts at {as_text(first)}")
        if first != last:
            pairs.append((first, last))
    joined: list[tuple[Number, Number]] = []
    for first, last in sorted(pairs, key=lambda pair: as_fraction(pair[0])):
        if joined and as_fraction(first) <= as_fraction(joined[-1][1]):
            joined[-1] = joined[-1][0], max(joined[-1][1], last, key=as_fraction)
        else:
            joined.append((first, last))
    return tuple(joined)

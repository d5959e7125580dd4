"""The options of `read` that bear on tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from .. import limits
from ..errors import InputError, quote
from ..files import erp_headings, headings
from ..files.headings import time_unit
from ..files.text import keyword
from ..model.values.numbers import MOST_DIGITS, whole
from ..model.values.units import SECONDS, zone_named
from .sheets.quantities import DateReader, is_date

SMALLER_FIRST, LARGER_FIRST = "smaller-first", "larger-first"  # which numbers are the more urgent priorities
_COLUMN_NAMES = list(dict.fromkeys([*headings.ALL_FIELDS, *erp_headings.ALIASES, *erp_headings.FIELDS]))


def date_option(given: object, name: str) -> datetime | None:
    """Parses the option of that name, which is a date, its text, or None."""
    if given is None:
        return None
    if not is_date(given):
        raise InputError(f"{name}: expected such as 2027-01-04T06:00, found {quote(given)}")
    return DateReader([given])(given, name)


@dataclass(frozen=True)
class TableOptions:
    """How to read a file's tables. `hfesp_jax.read` describes the options."""

    columns: Mapping[str, str] = field(default_factory=dict)  # our field, and the user's heading for it
    decimal: str | None = None
    per_stage: int | Sequence[int] | None = None
    time_unit: str | None = None
    decimals: int | None = None
    stage_order_given: bool = False
    clock_start: datetime | None = None
    tariff_given: bool = False  # whether the prices come from a file of their own
    tariff_unit: str | None = None
    tariff_column: str | None = None
    tariff_from: datetime | None = None
    time_zone: str | None = None
    is_metered: bool = False  # whether an option limits the peak power or puts a price on it
    priority: str | None = None
    vocabulary: Callable[[object], dict[str, int]] = headings.meanings  # an ERP export has its own

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal: expected '.' or ',', found {quote(self.decimal)}")
        for name in self.columns:
            if name not in _COLUMN_NAMES:
                raise InputError(f"columns: expected one of {', '.join(_COLUMN_NAMES)}, found {quote(name)}")
        columns = {erp_headings.ALIASES.get(name, name): heading for name, heading in self.columns.items()}
        object.__setattr__(self, "columns", columns)
        if self.priority not in (None, SMALLER_FIRST, LARGER_FIRST):
            raise InputError(
                f"priority: expected {SMALLER_FIRST} or {LARGER_FIRST}, found {quote(self.priority)}"
            )
        if self.time_unit is not None:
            if not (unit := time_unit(str(self.time_unit))):
                raise InputError(
                    f"time_unit: expected one of {', '.join(SECONDS)}, found {quote(self.time_unit)}"
                )
            object.__setattr__(self, "time_unit", unit)
        if self.time_zone is not None:
            object.__setattr__(self, "time_zone", zone_named(self.time_zone, "time_zone"))
        if self.decimals is not None:
            limits.require_at_most(whole(self.decimals, "decimals"), MOST_DIGITS, "decimals")

    def require_no_export(self) -> None:
        """Refuses the options for orders and routings.

        It is called for a file that has none, where they would do nothing.
        """
        unused = [f"--column {name}" for name in self.columns if name not in headings.ALL_FIELDS]
        if unused or self.priority:
            option = unused[0] if unused else "--priority"
            raise InputError(
                f"{option} is for orders and routings, but the file does not have both; "
                "call their sheets or files so"
            )

    def meanings(self, heading: object) -> dict[str, int]:
        """The fields that a heading may name, each with a rank, of which the lowest is the best.

        A heading that the user has given for a field has rank -1, and replaces our words for it.
        """
        word = keyword(str(heading or "")[:200])
        chosen_by_user = {name: -1 for name, text in self.columns.items() if word and word == keyword(text)}
        return chosen_by_user or {
            name: rank for name, rank in self.vocabulary(heading).items() if name not in self.columns
        }

    def assign(self, cells: Sequence[object], wanted: Sequence[str]) -> dict[str, int]:
        """The column of each wanted field that a header names. A column serves one field."""
        # The best match sorts first. "Step" or "operation" is a sequence only if it serves no other field.
        candidates = [
            (rank > 0, name == headings.SEQUENCE, rank, column, name)
            for column, cell in enumerate(cells)
            if cell is not None
            for name, rank in self.meanings(cell).items()
            if name in wanted
        ]
        columns: dict[str, int] = {}
        for *_, column, name in sorted(candidates):
            if name not in columns and column not in columns.values():
                columns[name] = column
        return columns

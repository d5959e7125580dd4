"""Times for each piece in a matrix or a table, which the job's quantity turns into times for the whole job."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ...errors import InputError, quote
from ...files import erp_headings, headings
from ...files.erp_headings import PIECES, per_piece
from ...files.text import keyword
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell, Grid, Row
from ..notes import note, quoted_names
from .columns import CellParser, Table

_QUANTITY = re.compile(
    r"(^|_)(qty|quantity|pieces|pcs|units|amount|(lot|batch)_?size)($|_)|menge$|(stück|^an)zahl$|losgröße|数量|件数"
)
_RATIO = re.compile(r"/|\b(per|pro|je)\b")
_PIECES_BEHIND = re.compile(rf"(?<=\d)\s*(?:{PIECES})\.?$", re.IGNORECASE)


def quantity_columns(header: Row, columns: Iterable[int]) -> list[int]:
    """Those of the `columns` that could be the job's quantity, as "Pieces per pallet" cannot."""

    def is_a_quantity(heading: Cell) -> bool:
        text = headings.split(heading).text
        if text.startswith("#") or _RATIO.search(str(heading)[:200].casefold().replace("_", " ")):
            return False
        return "quantity" in erp_headings.meanings("orders", heading) or bool(_QUANTITY.search(keyword(text)))

    return [column for column in columns if is_a_quantity(header.at(column))]


class PieceTimes:
    """The columns of times whose headings say "per piece", and the column of the quantity that goes with them.

    `times` are the columns of times, and `others` those in which to look for the quantity. `jobs` is the sheet
    of jobs, if there is one.
    """

    def __init__(
        self, grid: Grid, header: Row, times: Iterable[int], others: Iterable[int], jobs: Table | None
    ) -> None:
        self._grid, self._header = grid, header
        self._pieces: Mapping[int, int] = {
            column: pieces for column in times if (pieces := per_piece(header.at(column)).pieces)
        }
        self.quantity_column: int | None = None
        if not self._pieces:
            return
        if candidates := quantity_columns(header, others):
            self._use_quantity(candidates)
        else:
            self._assume_one_piece(jobs)

    def _place(self, row: Row, column: int) -> str:
        return self._grid.place(row, column, self._header.at(column))

    def _use_quantity(self, candidates: Sequence[int]) -> None:
        grid, header, column = self._grid, self._header, candidates[0]
        if len(candidates) > 1:
            raise InputError(
                f"{grid.place(header)}: some times are for each piece, and any of "
                f"{quoted_names(map(header.at, candidates))} could be the quantity; "
                "start the headings of the others with #"
            )
        unit = headings.split(header.at(column)).unknown_unit
        if unit and not re.fullmatch(rf"(?:{PIECES})\.?", unit.strip(), re.IGNORECASE):
            raise InputError(
                f"{self._place(header, column)}: some times are for each piece, but this quantity is in "
                f"{quote(unit)}; give it as a number of pieces"
            )
        self.quantity_column = column
        note(
            f"{grid.place(header)}: the times under {quoted_names(map(header.at, self._pieces))} go by the "
            f"piece, and are multiplied by {quote(header.at(column))}"
        )

    def _assume_one_piece(self, jobs: Table | None) -> None:
        for column, pieces in self._pieces.items():
            place = self._place(self._header, column)
            if jobs and quantity_columns(jobs.header, jobs.other_columns()):
                raise InputError(
                    f"{place}: these times go by the piece, but the quantity is on {jobs.grid.place(None)}; "
                    "put its column beside the times"
                )
            if pieces > 1:
                raise InputError(f"{place}: these times are for {pieces:,} pieces; add a column quantity")
            note(f"{place}: no column gives a quantity, so each job is taken to be one piece")

    def factors(self, row: Row, values: CellParser, rows_of_job: Sequence[Row] = ()) -> dict[int, Fraction]:
        """What a row's times are multiplied by, for each column that goes by the piece.

        A row with no quantity has that of the other `rows_of_job`, if they agree.
        """
        if (column := self.quantity_column) is None:
            return {}
        if row.at(column) is None and len({other.at(column) for other in rows_of_job} - {None}) == 1:
            row = next(other for other in rows_of_job if other.at(column) is not None)
        cell, place = self._grid.take(row, column), self._place(row, column)
        if cell is None:
            raise InputError(f"{place}: the quantity is missing, and the times go by the piece")
        without_unit = _PIECES_BEHIND.sub("", cell) if isinstance(cell, str) else cell
        quantity = as_fraction(values.number(without_unit, place))
        if not quantity:
            raise InputError(f"{place}: the quantity is 0; remove the job if there is nothing to make")
        return {times: Fraction(quantity, pieces) for times, pieces in self._pieces.items()}

"""A matrix's rows and columns that only sum up or describe the others."""

from collections.abc import Sequence

from ...errors import InputError
from ...files import headings
from ...files.text import keyword
from ...files.totals import Line, describes, is_called_a_statistic, is_called_a_total, totals_among
from ..notes import note


def derived_lines(
    what: str, labels: list[str], lines: Sequence[Line], places: list[str], written_by_us: Sequence[bool] = ()
) -> dict[int, str]:
    """Finds the lines that are totals or statistics, and returns the reason for leaving out each, by index.

    `what` is "row" or "column". A line that is marked in `written_by_us` is a job, unless it is called a total.
    """
    labels = [headings.split(label).text for label in labels]
    written_by_us = written_by_us or [False] * len(lines)
    statistics = [index for index in range(len(lines)) if is_called_a_statistic(labels[index])]
    plain = [index for index in range(len(lines)) if index not in statistics]
    dropped = {}
    for number, sure in totals_among([labels[n] for n in plain], [lines[n] for n in plain]):
        index = plain[number]
        if sure and (is_called_a_total(labels[index]) or not written_by_us[index]):
            dropped[index] = f"it is the sum of other {what}s"
        else:
            note(f"{places[index]} is the sum of the other {what}s, but is kept; if it is a total, call it so")
    called = [index for index in plain if index not in dropped and is_called_a_total(labels[index])]
    others = [lines[index] for index in plain if index not in dropped and index not in called]
    for index in *called, *statistics:
        is_one_word = "_" not in keyword(labels[index]).removeprefix("grand_")
        if describes(lines[index], others) and not written_by_us[index]:
            dropped[index] = f"it follows from the other {what}s"
        elif index in called and is_one_word:
            raise InputError(
                f"{places[index]}: it looks like a {what} of totals, but is not their sum; remove or rename it"
            )
        else:
            note(f"{places[index]} is kept; remove it if it only sums up or describes the other {what}s")
    return dropped

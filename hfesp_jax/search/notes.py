"""How the notes of a result reach a caller in Python."""

import warnings

from ..model.results.result import Result


def with_warnings(results: list[Result]) -> list[Result]:
    """Give each of the results' notes as a warning, at the line that called the public function."""
    for note in dict.fromkeys(note for result in results for note in result.notes):
        warnings.warn(note, stacklevel=3)
    return results

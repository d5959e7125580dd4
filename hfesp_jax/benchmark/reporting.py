"""Tables of measurements, as Markdown, CSV and JSON."""

import csv
import io
import json
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..backend import devices
from ..files.disk import write_text
from ..model.results.result import versions

Row = dict[str, object]
Rows = Sequence[Mapping[str, object]]
FORMAT = 1
# What Markdown would take for markup. An underscore within a word is not.
_MARKUP = re.compile(r"[\\`*<>\[\]|$&~]|(?<!\w)_|_(?!\w)")


def markdown(rows: Rows) -> str:
    """A Markdown table with its columns lined up, so that a terminal shows it well too."""
    columns = _columns(rows)
    heading = [_cell(column) for column in columns]
    lines = [[_cell(row.get(column, "")) for column in columns] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(heading, *lines, strict=True)]
    are_numbers = [any(isinstance(row.get(key), int | float) for row in rows) for key in columns]

    def line_of(cells: list[str]) -> str:
        padded = (
            cell.rjust(width) if is_number else cell.ljust(width)
            for cell, width, is_number in zip(cells, widths, are_numbers, strict=True)
        )
        return "| " + " | ".join(padded) + " |\n"

    return "".join(map(line_of, [heading, ["-" * width for width in widths], *lines]))


def _columns(rows: Rows) -> list[str]:
    """The keys of all rows, in the order in which they first occur."""
    return list(dict.fromkeys(key for row in rows for key in row))


def _cell(value: object) -> str:
    """A value as Markdown. Numbers are rounded and grouped in thousands."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else _as_plain_text(str(value))


def _as_plain_text(text: str) -> str:
    """The text on one line, with all that Markdown would take for markup escaped."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def write_table(stem: Path, rows: Rows) -> None:
    """Write the table twice, with the suffixes .csv and .md."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(stem.with_suffix(".csv"), text.getvalue())
    write_text(stem.with_suffix(".md"), markdown(rows))


def environment() -> dict[str, str]:
    """The processor, the device and the versions with which something is measured."""
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    machine = {
        "processor": (model[1] if model else platform.processor()) + (", AVX-512" if "avx512f" in info else ""),
        "device": devices.describe(devices.resolve("auto"), "auto"),
        "python": platform.python_version(),
    }
    return machine | versions("jax", "numba", "pymoo", "ortools")


class Report:
    """Prints each table when it is ready. With a `stem`, it keeps all of them there as Markdown and JSON."""

    def __init__(self, stem: Path | None) -> None:
        self.stem, self.environment = stem, environment()
        self.tables: dict[str, Rows] = {}
        self.notes: list[str] = []
        self.text = "; ".join(f"{key}: {value}" for key, value in self.environment.items()) + "\n"
        print(self.text, flush=True)

    def say(self, note: str) -> None:
        """Print a note, and keep it with the tables."""
        self.notes.append(note)
        print(note, flush=True)
        self._keep(f"\n{_as_plain_text(note)}\n")

    def add(self, title: str, rows: Rows) -> None:
        """Print a table under its title, and keep it."""
        self.tables[title] = rows
        section = f"\n## {title}\n\n{markdown(rows)}"
        print(section, flush=True)
        self._keep(section)

    def _keep(self, section: str) -> None:
        """Both files are written again after each section, so that an interrupted benchmark loses nothing."""
        self.text += section
        if self.stem:
            write_text(self.stem.with_suffix(".md"), self.text)
            document = {
                "format": FORMAT,
                "environment": self.environment,
                "notes": self.notes,
                "tables": self.tables,
            }
            write_text(
                self.stem.with_suffix(".json"), json.dumps(document, indent=1, ensure_ascii=False) + "\n"
            )

"""Tables and records for the scripts."""

import csv
import io
import json
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hfesp_jax.backend import devices
from hfesp_jax.files.disk import write_text
from hfesp_jax.model.result import versions

Rows = Sequence[Mapping[str, Any]]


def widest_hole(front: Any) -> float:
    """In percent: the largest step between neighbours, by the lesser of its shares of the two ranges."""
    steps = np.abs(np.diff(front, axis=0)) / np.maximum(np.ptp(front, axis=0), 1)
    return round(100 * float(steps.min(axis=1).max(initial=0)), 1)


def markdown(rows: Rows) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, ["---"] * len(columns), *([_cell(row.get(key, "")) for key in columns] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) + "\n"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else str(value)


def write_table(stem: Path, rows: Rows) -> None:
    """As CSV and as Markdown."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(stem.with_suffix(".csv"), text.getvalue())
    write_text(stem.with_suffix(".md"), markdown(rows))


def environment() -> dict[str, str]:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    found = {
        "processor": (model[1] if model else platform.processor()) + (", AVX-512" if "avx512f" in info else ""),
        "device": devices.describe(devices.resolve("auto"), "auto"),
        "python": platform.python_version(),
    }
    return found | versions("jax", "numba", "pymoo", "ortools")


class Report:
    """Prints each table as it is ready, and keeps all of them as Markdown and JSON."""

    def __init__(self, stem: Path) -> None:
        self.stem, self.environment = stem, environment()
        self.tables: dict[str, Rows] = {}
        self.text = "; ".join(f"{key}: {value}" for key, value in self.environment.items()) + "\n"
        print(self.text, flush=True)

    def add(self, title: str, rows: Rows) -> None:
        self.tables[title] = rows
        section = f"\n## {title}\n\n{markdown(rows)}"
        self.text += section
        print(section, flush=True)
        write_text(self.stem.with_suffix(".md"), self.text)
        document = {"format": 1, "environment": self.environment, "tables": self.tables}
        write_text(self.stem.with_suffix(".json"), json.dumps(document, indent=1, ensure_ascii=False) + "\n")

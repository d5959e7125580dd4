import warnings

import openpyxl
import pytest

import hfesp_jax as hf


def _noting(source, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        instance = hf.read(source, **options)
    return instance, " | ".join(str(note.message) for note in notes)


@pytest.fixture
def noting():
    """`read`, which gives the instance and all its notes as one text."""
    return _noting


@pytest.fixture
def text(tmp_path):
    """The same, for a file's text."""

    def read(content, name="line.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return _noting(tmp_path / name, **options)

    return read


@pytest.fixture
def book(tmp_path):
    """The same, for a workbook's sheets of rows."""

    def read(sheets, change=None, **options):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(made)
        made.save(tmp_path / "line.xlsx")
        return _noting(tmp_path / "line.xlsx", **options)

    return read

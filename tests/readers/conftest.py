"""Fixtures that read an instance with `hf.read`, and return it together with the reader's notes.

A note is a warning that says what the reader has assumed or left out. All notes come joined in one text.
"""

import warnings

import openpyxl
import pytest

import hfesp_jax as hf


@pytest.fixture
def read_with_notes():
    """A function that reads from any source that `hf.read` takes."""

    def read(source, **options):
        with warnings.catch_warnings(record=True, action="always") as notes:
            instance = hf.read(source, **options)
        return instance, " | ".join(str(note.message) for note in notes)

    return read


@pytest.fixture
def read_text(tmp_path, read_with_notes):
    """A function that writes a text to a file, and reads that."""

    def read(content, name="line.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_with_notes(tmp_path / name, **options)

    return read


@pytest.fixture
def read_sheets(tmp_path, read_with_notes):
    """A function that writes the rows of each named sheet to line.xlsx, and reads that.

    Its argument `change` may alter the openpyxl workbook before it is saved.
    """

    def read(sheets, change=None, **options):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(workbook)
        workbook.save(tmp_path / "line.xlsx")
        return read_with_notes(tmp_path / "line.xlsx", **options)

    return read

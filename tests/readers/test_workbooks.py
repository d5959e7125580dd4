"""A workbook is read as its cells appear on the screen, and a fault is named by its sheet, row and column.

Most tests edit the template as a user would, and compare what is read with the template's own instance.
"""

import datetime
import zipfile

import openpyxl
import pytest

import hfesp_jax as hf
from hfesp_jax import limits
from hfesp_jax.writers.instance_tables import matrix_sheets
from hfesp_jax.writers.template import template_instance
from hfesp_jax.writers.workbook import to_bytes
from tests.helpers import shared


@pytest.fixture
def edited(tmp_path):
    """A function that writes the template, lets `change` alter the openpyxl workbook, and reads the result."""

    def edit(change, format="xlsx", **options):
        hf.write(template_instance(), tmp_path / "line.xlsx", format=format)
        book = openpyxl.load_workbook(tmp_path / "line.xlsx")
        change(book)
        book.save(tmp_path / "line.xlsx")
        return hf.read(tmp_path / "line.xlsx", **options)

    return edit


def put(sheet, cell, value):
    """A change that puts a value into one cell."""
    return lambda book: book[sheet].__setitem__(cell, value)


@pytest.mark.parametrize("format", ["xlsx", "xlsx-table"])
def test_titles_margins_and_other_sheets_change_nothing(format, edited):
    def change(book):
        for sheet in book:
            sheet.insert_rows(1, 2)
            sheet.insert_cols(1)
            sheet["B1"] = "Our line"
            sheet.merge_cells("B1:H1")
            sheet.title = f" {sheet.title.upper()}"
        book.create_sheet("notes", 0)["A1"] = "=1/0"

    assert edited(change, format) == template_instance()


def test_cells_mean_what_they_show(edited):
    def change(book):
        book["times"]["A2"] = 7
        book["times"]["A2"].number_format = "000"
        book["times"].merge_cells("C2:D2")
        book["times"]["E2"] = "6,5"
        book["machines"]["C2"] = 0.1 + 0.2

    instance = edited(change)
    assert instance.jobs[0] == hf.Job("007", ((12, 12), (6.5,), (4, 9)))
    assert instance.stages[0].machines[0].processing_power == 0.3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            put("times", "C2", "=3*4"),
            r"sheet 'times', row 2, column C \(steel tank\): .*formula with no stored value",
        ),
        (put("times", "C2", "#N/A"), "row 2, column C .* expected a number"),
        (put("times", "C2", datetime.date(2027, 1, 4)), "row 2, column C .* expected a number"),
        (put("times", "A3", "dry"), "row 3, column A .* has a row already"),
        (put("times", "A5", "Total"), "row 5 .* a row of totals"),
        (put("times", "C1", "steal tank"), "sheet 'times', row 1: no column for the machine 'steel tank'"),
        (put("times", "B1", "relase_time"), "unknown column 'relase_time'"),
        (put("machines", "D1", "idle_powr"), "sheet 'machines', row 1, column D: unknown column 'idle_powr'"),
        (put("machines", "B2", "fermant"), "row 2, column B .* the sheet of stages has no 'fermant'"),
    ],
)
def test_a_fault_is_named_by_its_sheet_row_and_column(change, message, edited):
    with pytest.raises(hf.InputError, match=message):
        edited(change)


def test_a_matrix_without_its_other_sheets_needs_the_machines_per_stage(edited):
    def change(book):
        del book["machines"], book["stages"]

    with pytest.raises(hf.InputError, match=r"found 5 machines .* --machines-per-stage"):
        edited(change)
    assert edited(change, machines_per_stage=[2, 1, 2]).jobs == template_instance().jobs


def test_a_misspelt_sheet_is_known_by_its_header(edited):
    assert edited(lambda book: setattr(book["machines"], "title", "machnes")) == template_instance()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["c", "Total Ltd", "Max", "kW"])
def test_a_matrix_as_release_0_1_wrote_it_keeps_a_job_that_looks_like_a_total(name, tmp_path):
    last = 4 if name == "Total Ltd" else 3  # 3 is the sum of the other jobs' times
    jobs = [hf.Job(job, [[time]] * 3) for job, time in (("a", 1), ("b", 2), (name, last))]
    instance = hf.Instance(hf.from_arrays([[1, 1, 1]]).stages, jobs)
    (tmp_path / "old.xlsx").write_bytes(to_bytes(matrix_sheets(instance)))
    assert hf.read(tmp_path / "old.xlsx") == instance


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "counts", "power"), [("10-3-3", (3,) * 3, 4.8), ("10-5-4", (4,) * 5, 5.4)])
def test_published_workbooks_are_read_once_their_sheets_and_columns_are_named(name, counts, power):
    path = shared(f"data/workbooks/{name}.xlsx")
    with pytest.raises(hf.InputError, match=r"found the sheets .*'Pt_on_machine'.* --sheet"):
        hf.read(path)
    options = {"sheet": "Pt_on_machine", "machines_sheet": "Power&TB", "machines_per_stage": counts[0]}
    instance = hf.read(path, columns={"processing_power": "on", "idle_power": "idle"}, **options)
    assert (len(instance.jobs), instance.machine_counts) == (10, counts)
    assert instance.stages[0].machines[2] == hf.Machine("M3", power, 2)
    last_row = next(openpyxl.load_workbook(path)["Pt_on_machine"].iter_rows(min_row=11, values_only=True))
    assert sum(instance.jobs[9].times, ()) == last_row[1:]


def test_a_file_over_the_size_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("filler", bytes(2**21))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**20)
    with pytest.raises(hf.InputError, match="bytes when unpacked: 2,097,152 is over the limit"):
        hf.read(tmp_path / "big.xlsx")
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(limits.INSTANCE_BYTES + 1)
    with pytest.raises(hf.InputError, match="larger than the limit of 128 MiB"):
        hf.read(tmp_path / "big.json")

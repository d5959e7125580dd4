"""The reference material's files that release 0.1.0 misread or refused, each with its right result."""

import re
from datetime import datetime

import pytest

import hfesp_jax as hf
from hfesp_jax.model.wording.display import Display
from tests.helpers import shared

ONE = {"machines_per_stage": 1}
# The optimal makespan, a note that there must be, and the options that the file needs.
CASES = {
    "no_job_column.xlsx": (29, "no column names the jobs"),
    "no_header.xlsx": (29, ""),
    "due_date_column.xlsx": (29, ""),
    "total_column.xlsx": (29, "left out .*column E.*sum"),
    "grand_total_row.xlsx": (29, "left out .*row 6.*sum"),
    "power_row.xlsx": (14, "processing_power"),
    "mixed_units.xlsx": (590, ""),
    "square_job_rows.txt": (32, "each row is taken as a job"),
    "escaped_cr.xlsx": (7, ""),
    "table_plus_machines.xlsx": (10, ""),
    "numbered_stages_unsorted.csv": (10, "by their numbers"),
    "conflicting_routes.csv": (9, "routes conflict"),
    "same_oven_twice.csv": (20, "'oven' serves the stages"),
    "typo_machine.csv": (5, "'saw1' is spelt 'saw 1'"),
    "hidden_rows.xlsx": (8, "hidden rows 4, 5"),
    "min_kw.csv": (9, ""),
    "timestamp_releases.csv": (1766004500, ""),
    "matrix.csv": (29, ""),
    "job_rows.txt": (29, ""),
    "machine_matrix.csv": (9, "", {"machines_per_stage": 2}),
    "two_instances.txt": (32, "", {"instance": 2}),
    "minutes_over_60.xlsx": (pytest.approx(15, abs=3e-4), "5 decimal places"),
    "no_machine_column.csv": (9, ""),
    "blank_repeat.csv": (9, "the one above"),
    "synonyms.csv": (9, ""),
    "german.csv": (9, ""),
    "chinese.xlsx": (8, ""),
    "typed_durations.csv": (230, ""),
    "time_cells.xlsx": (230, ""),
    "release_date.xlsx": (31, "taken to be in h"),
    "line.xls": (8, ""),
    "line.ods": (8, ""),
    "strict.xlsx": (7, ""),
    "skip_stage.csv": (14, "taken to skip"),
}
REFUSED = {
    "formula_not_computed.xlsx": "row 2, column D .*formula with no stored value",
    "error_as_machine.xlsx": "row 3, column C .*#N/A",
    "two_instances.txt": "holds 2 instances; choose one with --instance",
}


def case(name):
    return shared(f"cases/files/{name}")


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_and_the_note(name, noting):
    makespan, note, *options = CASES[name]
    instance, notes = noting(case(name), **next(iter(options), {}))
    assert hf.run(instance, "exact").front[0, 0] == makespan
    assert re.search(note, notes) if note else notes == ""


@pytest.mark.parametrize("name", list(CASES)[:7])
def test_the_option_of_the_first_release_changes_nothing(name, noting):
    assert noting(case(name), **ONE)[0] == noting(case(name))[0]


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name):
    with pytest.raises(hf.InputError, match=REFUSED[name]):
        hf.read(case(name))


def test_what_else_the_files_must_give(noting):
    def read(name, **options):
        return noting(case(name), **options)[0]

    def powers(name):
        return [
            (m.name, m.processing_power, m.idle_power) for stage in read(name).stages for m in stage.machines
        ]

    assert powers("power_row.xlsx") == [("cut", 11, 0), ("weld", 5, 0), ("paint", 7, 0)]
    assert powers("escaped_cr.xlsx") == powers("strict.xlsx") == [("M1", 5, 0)]
    assert powers("table_plus_machines.xlsx") == [("saw", 11, 2), ("booth", 5, 1)]
    assert read("table_plus_machines.xlsx").blocking == (True, False)
    assert read("synonyms.csv") == read("german.csv") == read("min_kw.csv")
    assert (
        Display(read("min_kw.csv")).energy_text(hf.run(read("min_kw.csv"), "exact").front[0, 1].item())
        == "1.5 kWh"
    )
    assert hf.run(read("minutes_over_60.xlsx"), "exact").front[0, 1] == pytest.approx(187.5, abs=0.004)
    assert hf.run(read("two_instances.txt", instance=1), "exact").front[0, 0] == 29
    assert read("release_date.xlsx").units.start == datetime(2026, 1, 5, 6)

    mixed = read("mixed_units_sheets.xlsx")
    assert (mixed.units.time, mixed.jobs[2].release_time, mixed.stages[0].transport_time) == (
        "min",
        2 * 1440,
        0.5,
    )
    assert mixed.jobs[0].times[0] == (12 * 60, 20 * 60)
    assert "may only be sorted by name" in noting(case("sorted_by_stage.csv"))[1]
    ordered, notes = noting(case("sorted_by_stage.csv"), stages=["ferment", "filter", "bottle"])
    assert (ordered.blocking, ordered.jobs[0].times, notes) == (
        (True, False, False),
        ((12, 20), (6.5,), (4, 9)),
        "",
    )


def test_every_file_is_covered():
    covered = {*CASES, *REFUSED, "mixed_units_sheets.xlsx", "sorted_by_stage.csv", "README.md"}
    assert {path.name for path in case("").iterdir()} == covered


def test_public_collections_and_rows_of_jobs():
    data = shared("data")
    for number in 1, 2:
        assert hf.read(data / "collections/tai20_5.txt", instance=number) == hf.read(
            data / f"taillard/ta00{number}.txt"
        )
    for name in "car1", "car5", "reC05", "reC19":
        found = hf.read(data / "collections/flowshop1.txt", instance=name.upper())
        assert (found.name, found.jobs) == (name, hf.read(data / f"orlib/{name}.txt").jobs)
    assert len(hf.read(data / "collections/flowshop1.txt", instance=31).jobs) == 75
    assert hf.read(data / "job-rows/ta081.txt").jobs[1].times[:2] == ((72,), (97,))

"""The reference material's tables, which come in many shapes, are read as they were meant.

Each file comes with its optimal makespan, which the exact solver must find for the instance that was read.
"""

import re
from datetime import datetime

import pytest

import hfesp_jax as hf
from hfesp_jax.model.wording.display import Display
from tests.helpers import shared

# For each file: the optimal makespan, a pattern for its notes or "" for none, and any options that it needs.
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


def optimum(instance):
    """The fastest plan of the exact front."""
    return hf.run(instance, "exact").schedules[0]


@pytest.fixture
def read(read_with_notes):
    """A function that reads one of the files by its name, and drops the notes."""
    return lambda name, **options: read_with_notes(case(name), **options)[0]


@pytest.mark.parametrize("name", CASES)
def test_each_file_has_its_optimum_and_its_note(name, read_with_notes):
    makespan, note, *further = CASES[name]
    options = further[0] if further else {}
    instance, notes = read_with_notes(case(name), **options)
    assert optimum(instance).makespan == makespan
    if note:
        assert re.search(note, notes)
    else:
        assert notes == ""


@pytest.mark.parametrize("name", list(CASES)[:7])
def test_stating_one_machine_for_each_stage_changes_nothing(name, read):
    """Release 0.1.0 needed this option for these matrices, so programs still give it."""
    assert read(name, machines_per_stage=1) == read(name)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(name):
    with pytest.raises(hf.InputError, match=REFUSED[name]):
        hf.read(case(name))


def test_powers_and_buffers_are_read_wherever_they_stand(read):
    def powers(name):
        machines = [machine for stage in read(name).stages for machine in stage.machines]
        return [(machine.name, machine.processing_power, machine.idle_power) for machine in machines]

    assert powers("power_row.xlsx") == [("cut", 11, 0), ("weld", 5, 0), ("paint", 7, 0)]
    assert powers("escaped_cr.xlsx") == powers("strict.xlsx") == [("M1", 5, 0)]
    assert powers("table_plus_machines.xlsx") == [("saw", 11, 2), ("booth", 5, 1)]
    assert read("table_plus_machines.xlsx").blocking == (True, False)


def test_other_words_and_languages_give_the_same_instance(read):
    assert read("synonyms.csv") == read("german.csv") == read("min_kw.csv")


def test_units_are_read_and_converted(read):
    in_minutes = read("min_kw.csv")
    assert Display(in_minutes).energy_text(optimum(in_minutes).energy) == "1.5 kWh"
    assert optimum(read("minutes_over_60.xlsx")).energy == pytest.approx(187.5, abs=0.004)
    assert read("release_date.xlsx").units.start == datetime(2026, 1, 5, 6)

    mixed = read("mixed_units_sheets.xlsx")
    assert mixed.units.time == "min"
    assert (mixed.jobs[2].release_time, mixed.stages[0].transport_time) == (2 * 1440, 0.5)
    assert mixed.jobs[0].times[0] == (12 * 60, 20 * 60)


def test_the_first_of_two_instances_can_be_chosen(read):
    assert optimum(read("two_instances.txt", instance=1)).makespan == 29


def test_stages_in_alphabetical_order_get_a_note_unless_their_order_is_given(read_with_notes):
    _, notes = read_with_notes(case("sorted_by_stage.csv"))
    assert "may only be sorted by name" in notes
    ordered, notes = read_with_notes(case("sorted_by_stage.csv"), stages=["ferment", "filter", "bottle"])
    assert notes == ""
    assert ordered.blocking == (True, False, False)
    assert ordered.jobs[0].times == ((12, 20), (6.5,), (4, 9))


def test_every_file_is_covered():
    covered = {*CASES, *REFUSED, "mixed_units_sheets.xlsx", "sorted_by_stage.csv", "README.md"}
    assert {path.name for path in case("").iterdir()} == covered


def test_an_instance_from_a_public_collection_equals_its_single_file():
    data = shared("data")
    for number in 1, 2:
        from_collection = hf.read(data / "collections/tai20_5.txt", instance=number)
        assert from_collection == hf.read(data / f"taillard/ta00{number}.txt")
    for name in "car1", "car5", "reC05", "reC19":
        instance = hf.read(data / "collections/flowshop1.txt", instance=name.upper())
        assert (instance.name, instance.jobs) == (name, hf.read(data / f"orlib/{name}.txt").jobs)
    assert len(hf.read(data / "collections/flowshop1.txt", instance=31).jobs) == 75
    assert hf.read(data / "job-rows/ta081.txt").jobs[1].times[:2] == ((72,), (97,))

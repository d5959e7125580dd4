"""Times for each piece are multiplied by the job's quantity. The expected times are worked out by hand."""

from decimal import Decimal

import pytest

import hfesp_jax as hf
from hfesp_jax.files.erp_headings import time_heading


def times_of(instance):
    """Each job's times on all machines in one row, with a single None for a stage that it skips."""
    return [[time for stage in job.times for time in stage or [None]] for job in instance.jobs]


@pytest.mark.parametrize(
    ("heading", "time", "unit"),
    [
        ("saw (min/pc)", 600, "min"),
        ("saw [s/Stk.]", 600, "s"),
        ("saw s/piece", 600, "s"),
        ("saw_min_per_piece", 600, "min"),
        ("saw per piece (h)", 600, "h"),
        ("saw (min) per piece", 600, "min"),
        ("saw (per piece)", 600, None),
        ("saw (min per 100 pieces)", 6, "min"),
        ("saw (min/100)", 6, "min"),
        ("saw (h/10.000 pcs)", Decimal("0.06"), "h"),
        ("saw (min/9 pcs)", 4000, "s"),
    ],
)
def test_each_way_to_say_per_piece_multiplies_by_the_quantity(heading, time, unit, read_text):
    instance, notes = read_text(f"job,qty,{heading}\na,200,3\n")
    assert Decimal(str(times_of(instance)[0][0])) == time and instance.stages[0].name == "saw"
    assert (instance.units and instance.units.time) == unit
    assert "multiplied by 'qty'" in notes and "left out" not in notes and "ignored" not in notes


def test_other_columns_stay_times_for_the_whole_job(read_text):
    instance, notes = read_text(
        "job,Quantity,Pieces per pallet,saw 1 (min/pc),saw 2 (s/pc),oven (h),cost per piece\n"
        "a,3 pcs,50,0.1,-,1,7\nb,200,50,0.3,30,2,9\nkW,,,9,4,1,\n"
    )
    assert times_of(instance) == [[18, None, 3600], [3600, 6000, 7200]] and instance.units.time == "s"
    assert [machine.processing_power for machine in instance.stages[0].machines] == [9, 4]
    assert "'saw 1 (min/pc)', 'saw 2 (s/pc)' go by the piece" in notes


def test_a_slash_in_a_name_is_no_count_of_pieces(read_text):
    instance, notes = read_text("job,qty,oven 1/2,Line D/3\na,10,3,4\n")
    assert times_of(instance) == [[3, 4]] and "multiplied" not in notes


@pytest.mark.parametrize(
    "content",
    [
        "stage,a,b\nquantity,100,200\nsaw (min/pc),0.3,0.3\nforge (min/pc),0.5,0.5\n",
        "job;Menge;saw (min/Stk);forge (min/Stk)\na;100;0,3;0,5\nb;200;0,3;0,5\n",
        "job,qty,saw (min/pc),forge (min/pc)\na,100,0.3,0.5\nb,200,0.3,0.5\n"
        "[machines]\nmachine,kW\nsaw,1\nforge,2\n",
        "job,stage,quantity,time (min/pc),release (h)\na,saw,100,0.3,1\na,forge,,0.5,\n"
        "b,saw,200,0.3,0\nb,forge,200,0.5,\n",
    ],
)
def test_every_shape_of_table_may_have_times_per_piece(content, read_text):
    instance, notes = read_text(content)
    assert times_of(instance) == [[30, 50], [60, 100]] and instance.units.time == "min"
    assert [stage.name for stage in instance.stages] == ["saw", "forge"]
    assert "multiplied" in notes and "left out" not in notes and "ignored" not in notes


def test_without_a_quantity_a_job_is_one_piece(read_text):
    instance, notes = read_text("job,saw (min/pc)\na,3\n")
    assert times_of(instance) == [[3]] and "taken to be one piece" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("job,qty,saw (s/pc)\na,1,3\nb,,3\n", "row 3, column B .*quantity is missing"),
        ("job,qty,saw (s/pc)\na,-5,3\n", "row 2, column B .*negative"),
        ("job,qty,saw (s/pc)\na,0,3\n", "row 2, column B .*quantity is 0"),
        ("job,qty,saw (s/pc)\na,5 kg,3\n", "row 2, column B .*expected a number"),
        ("job,qty (kg),saw (s/pc)\na,5,3\n", "row 1, column B .*is in 'kg'"),
        ("job,qty,lot size,saw (s/pc)\na,5,2,3\n", "row 1: .*'qty', 'lot size' could be the quantity"),
        ("job,saw (s/100 pcs)\na,3\n", "row 1, column B .*add a column quantity"),
        ("job,qty,saw (s/7 pcs)\na,5,3\n", "row 2, column C .*no end in decimals"),
        ("job,stage,qty,time (s/pc)\na,x,5,3\na,y,6,3\na,z,,3\n", "row 4, column C .*quantity is missing"),
        ("job,saw (s/pc)\na,3\n[jobs]\njob,release,qty\na,0,5\n", "the quantity is on sheet 'jobs'"),
    ],
)
def test_an_unclear_quantity_is_an_error(content, message, read_text):
    with pytest.raises(hf.InputError, match=message):
        read_text(content)


def test_a_second_column_of_quantities_can_be_marked_as_a_remark(read_text):
    assert times_of(read_text("job,qty,#lot size,saw (s/pc)\na,5,2,3\n")[0]) == [[15]]


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_a_machine_whose_name_says_per_piece_survives_conversion(ending, tmp_path, read_with_notes):
    instance = hf.Instance([hf.Stage("cut", [hf.Machine("saw (min/100 pcs)", 2, 1)])], [hf.Job("a", [[3]])])
    hf.write(instance, tmp_path / f"line.{ending}")
    assert read_with_notes(tmp_path / f"line.{ending}")[0] == instance


def test_a_routings_heading_may_count_pieces_with_any_separator_of_thousands():
    for written, pieces in ("1.000", 1000), ("10,000", 10000), ("1 000", 1000):
        assert time_heading(f"h/{written} pcs").pieces == pieces

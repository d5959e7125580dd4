"""Files as planners keep them are read as they were meant, with a note for each assumption, or are refused.

Most tests dress up the same small matrix of times, with totals, titles, further columns or other words.
"""

import io
import random
import re
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import hfesp_jax as hf
from hfesp_jax.writers.write import WRITE_FORMATS
from tests.readers.spreadsheets import ods, xls

TIMES = [[3, 6, 2], [5, 1, 4], [7, 2, 8], [4, 9, 3]]
HEADER = ["job", "cut", "sew", "pack"]
JOB_ROWS = [[name, *row] for name, row in zip("abcd", TIMES, strict=True)]
TABLE = [["job", "stage", "machine", "processing_time"], ["A", "cut", "saw", 3], ["A", "paint", "booth", 4]]


def as_text(rows, delimiter=","):
    return "".join(delimiter.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def times_of(instance):
    """Each job's times on all machines in one row, with a single None for a stage that it skips."""
    return [[time for row in job.times for time in row or [None]] for job in instance.jobs]


def stage_names(instance):
    return [stage.name for stage in instance.stages]


def with_column(heading, values, at=4):
    """The plain matrix with one more column, by default at its right."""
    return [
        [*row[:at], cell, *row[at:]] for row, cell in zip([HEADER, *JOB_ROWS], [heading, *values], strict=True)
    ]


# Each of these holds TIMES. It comes with a pattern that its notes must match, or with "" if there are none.
MATRICES = {
    "plain": ([HEADER, *JOB_ROWS], ""),
    "empty corner": ([[None, *HEADER[1:]], *JOB_ROWS], ""),
    "unknown corner": ([["Kuchen", *HEADER[1:]], *JOB_ROWS], ""),
    "no names": ([HEADER[1:], *TIMES], "no column names the jobs"),
    "no headings": (JOB_ROWS, ""),
    "neither": (TIMES, ""),
    "numbered stages": ([["Auftrag", 1, 2, 3], *JOB_ROWS], ""),
    "numbered jobs": ([["Nr.", *HEADER[1:]], *([n, *row] for n, row in enumerate(TIMES, 1))], ""),
    "counted, with no headings": ([[n, *row] for n, row in enumerate(TIMES, 1)], "number the jobs"),
    "order codes": (
        [["Beleg", *HEADER[1:]], *([4711 + 7 * n, *row] for n, row in enumerate(TIMES))],
        "number the jobs",
    ),
    "title": ([["Week 7"], HEADER, *JOB_ROWS], "row 1.*above the header"),
    "turned": (list(zip(["stage", *HEADER[1:]], *JOB_ROWS, strict=True)), "the rows are the stages"),
    "unlabelled total row": ([HEADER, *JOB_ROWS, [None, 19, 18, 17]], "row 6.* sum"),
    "oddly labelled total row": ([HEADER, *JOB_ROWS, ["Yhteensä", 19, 18, 17]], "row 6.* sum"),
    "total row on top": ([HEADER, ["all", 19, 18, 17], *JOB_ROWS], "row 2.* sum"),
    "subtotals": (
        [HEADER, *JOB_ROWS[:2], ["小计", 8, 7, 6], *JOB_ROWS[2:], ["小计", 11, 11, 11], ["合计", 19, 18, 17]],
        "row 8.* sum",
    ),
    "mean": ([HEADER, *JOB_ROWS, ["Average", 4.75, 4.5, 4.25]], "row 6"),
    "total column": (with_column("Durchlauf", [11, 10, 17, 16]), "column E.* sum"),
    "total column first": (with_column("work", [11, 10, 17, 16], 1), "column B.* sum"),
    "both totals": ([*with_column("Σ", [11, 10, 17, 16]), ["Σ", 19, 18, 17, 54]], "row 6.*column E"),
    "dates": (with_column("promised", ["2027-01-04"] * 4), "column E.* dates"),
    "text": (with_column("for", ["Ana", "Bo", "Cy", None], 1), "column B.* no times"),
    **{
        heading: (with_column(heading, [40, 10, 25, 30], 1), "left out .*column B")
        for heading in (
            "Qty (pcs)",
            "priority",
            "Stückzahl",
            "数量",
            *("Load (kg)", "Power (kW)", "Pos", "Ship by", "d_j", "Start time"),
        )
    },
    **{
        heading: (with_column(heading, [40, 10, 25, 30], 1), "")
        for heading in ("Due date", "DueDate", "Liefertermin", "交货期")
    },
    "day numbers": (with_column("Wunsch", [46021, 46025, 46021, 46030]), "column E.* like dates"),
    "packed dates": (with_column("Wunsch", [20270104] * 4), "column E.* like dates"),
    "start and finish": (
        [[*HEADER, "Start", "Finish"], *([*row, "8:00", "9:30"] for row in JOB_ROWS)],
        "column E.*column F",
    ),
    "total with a margin": (with_column("Total plus 10%", [12.1, 11, 18.7, 17.6]), "column E.* follows"),
    "total in hours": ([HEADER, *JOB_ROWS, ["Total (h)", 0.317, 0.3, 0.283]], "row 6.* follows"),
    "capacity": ([HEADER, *JOB_ROWS, ["Kapazität", 480, 480, 960]], "row 6.* no job"),
    "units in a row": ([HEADER, ["unit", "min", "min", "[min]"], *JOB_ROWS], ""),
    "turned, by its jobs": (
        [[None, "J1", "J2", "J3", "J4"], *zip(HEADER[1:], *TIMES, strict=True)],
        "the rows are the stages",
    ),
    "stages out of order": (
        [["job", "Stage 2", "Stage 1", "Stage 3"], *([job, b, a, c] for job, a, b, c in JOB_ROWS)],
        "by their numbers",
    ),
    "remark": ([HEADER, *JOB_ROWS, ["checked on Monday"]], "row 6.* no times"),
}


@pytest.mark.parametrize("form", ["xlsx", ",", ";", "\t"])
@pytest.mark.parametrize("name", MATRICES)
def test_each_matrix_gives_the_same_times_and_its_note(name, form, read_text, read_sheets):
    rows, note = MATRICES[name]
    instance, notes = read_sheets({"Sheet1": rows}) if form == "xlsx" else read_text(as_text(rows, form))
    assert times_of(instance) == TIMES
    if note:
        assert re.search(note, notes)
    else:
        assert notes == ""


@pytest.mark.parametrize(
    "rows",
    [[HEADER, *JOB_ROWS], [HEADER[1:], *JOB_ROWS], [HEADER[1:], *TIMES], JOB_ROWS, TIMES, [[4, 3], *TIMES]],
)
def test_a_matrix_may_be_separated_by_spaces(rows, read_text):
    assert times_of(read_text(as_text(rows, "  "), "line.txt")[0]) == TIMES


def test_a_stage_may_sound_like_something_else_and_a_sum_may_be_chance(read_text):
    instance, notes = read_text("job,weight check,colour mixing\nJ1,1,2\nJ2,3,4\nJ3,5,9\nJ4,9,15\n")
    assert (stage_names(instance), len(instance.jobs)) == (["weight check", "colour mixing"], 4)
    assert "row 5 (J4) is the sum of the other rows, but is kept" in notes


def test_a_job_may_be_called_max(read_text):
    instance, notes = read_text(as_text([HEADER, *JOB_ROWS, ["Max", 2, 2, 2]]))
    assert len(instance.jobs) == 5 and "(Max) is kept" in notes


@pytest.mark.parametrize(
    ("values", "doubt"),
    [([0, 1, 0, 0], "only 0 and 1"), ([1, 2, 3, 4], "counts the rows"), ([900] * 4, "far larger")],
)
def test_a_doubtful_column_is_kept_with_a_note(values, doubt, read_text):
    instance, notes = read_text(as_text(with_column("Gesamtmontage", values)))
    assert len(instance.stages) == 4 and doubt in notes


def test_a_column_with_an_odd_heading_is_kept_with_a_note(read_text):
    instance, notes = read_text("job,cut time,sew time,crates\nA,3,4,5\n")
    assert len(instance.stages) == 3 and "(crates) is taken for times" in notes


def test_a_row_may_count_each_stages_machines(read_text):
    instance, _ = read_text(as_text([HEADER, *JOB_ROWS, ["No. of machines", 2, 1, 3], ["kW", 5, 6, 7]]))
    assert (instance.machine_counts, times_of(instance)[0]) == ((2, 1, 3), [3, 3, 6, 2, 2, 2])
    assert instance.stages[0].machines[1] == hf.Machine("cut 2", 5)


def test_a_table_may_repeat_its_header_and_give_each_row_a_unit(read_text):
    header = ["Auftrag", "AG", "Arbeitsgang", "Maschine", "Std time", "Einheit"]
    rows = [header, ["A", 20, "weld", "w", 2, "h"], header, ["A", 10, "cut", "saw", 90, "min"]]
    instance, notes = read_text(as_text(rows, ";"))
    assert (stage_names(instance), times_of(instance), instance.units.time) == (
        ["cut", "weld"],
        [[90, 120]],
        "min",
    )
    assert re.search("'Std time' is taken.*row 3: it repeats the header", notes)


def test_machines_are_grouped_into_stages_by_their_names_a_header_or_an_option(read_text, read_sheets):
    body = [["A", 3, 4, 5], ["B", 2, None, 4]]
    by_name, notes = read_text(as_text([["job", "saw 1", "saw 2", "booth"], *body]))
    assert stage_names(by_name) == ["saw", "booth"] and "by their names" in notes
    assert times_of(by_name) == [[3, 4, 5], [2, None, 4]]

    header_of_two_rows = [[None, "cut", None, "paint"], ["job", "old", "new", "booth"]]
    rows = [*header_of_two_rows, *body, ["power (W)", 1500, 900, 20]]
    by_header, _ = read_sheets({"S": rows}, lambda workbook: workbook["S"].merge_cells("B1:C1"))
    assert (stage_names(by_header), by_header.machine_counts) == (["cut", "paint"], (2, 1))
    assert (by_header.stages[0].machines[1], by_header.units.power) == (hf.Machine("new", 900), "W")

    with pytest.raises(hf.InputError, match="--machines-per-stage"):
        read_text(as_text([["job", "old", "new", "booth"], *body]))
    by_option, _ = read_text(as_text([["job", "cut", "sew", "pack"], *body]), machines_per_stage=1)
    assert times_of(by_option)[1] == [2, None, 4]


@pytest.mark.parametrize(
    "header",
    [
        "Work Order,Operation,Work Center,Run time,Power,Standby power",
        "Order No.,Process step,Machine name,Duration,kW,Idle",
        "Auftragsnummer,Vorgang,Arbeitsplatz,Bearbeitungszeit,Nennleistung,Leerlaufleistung",
        "订单号,工序名称,设备编号,加工时间,加工功率,待机功率",
    ],
)
def test_planners_headings_mean_the_same_as_ours(header, read_text):
    body = "\nA,cut,saw,3,11,2\nA,paint,booth,4,5,1\n"
    assert read_text(header + body) == read_text(
        "job,stage,machine,processing_time,processing_power,idle_power" + body
    )


def test_totals_blanks_and_repeats_in_a_table_are_understood_and_noted(read_text):
    rows = [
        *TABLE,
        [None, None, "spray", 5],
        ["A Total", None, None, 12],
        ["B", "cut", "saw", 1],
        [None, "paint", "booth", 2],
    ]
    instance, notes = read_text(as_text([*rows, ["alles", None, None, 15]]))
    assert times_of(instance) == [[3, 4, 5], [1, 2, None]]
    assert all(part in notes for part in ("row 5: it is the sum", "row 8: it is the sum", "the one above"))
    assert "rows 4 repeat" in read_text(as_text([*TABLE, TABLE[1]]))[1]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("sequence_heading", "names"),
    [
        ("step", ["weld", "cut", "paint"]),
        ("工序号", ["weld", "cut", "paint"]),
        (None, ["S2", "S9", "S10"]),
        (None, ["10 weld", "20 cut", "30 paint"]),
    ],
)
def test_how_rows_are_sorted_does_not_order_the_stages(sequence_heading, names, seed, read_text):
    """The order comes from a column of sequence numbers, or else from the numbers in the stages' names."""
    rows = [[job, name, 5, 10 * number] for job in "AB" for number, name in enumerate(names, 1)]
    random.Random(seed).shuffle(rows)
    table = [["job", "stage", "time", sequence_heading], *rows]
    if sequence_heading is None:
        table = [row[:3] for row in table]
    instance, _ = read_text(as_text(table))
    assert stage_names(instance) == names


def test_a_first_job_that_skips_a_stage_does_not_move_it(read_text):
    instance, _ = read_text("job,stage,time\nA,weld,1\nA,pack,2\nB,weld,1\nB,paint,3\nB,pack,2\n")
    assert (stage_names(instance), times_of(instance)[0]) == (["weld", "paint", "pack"], [1, None, 2])
    for given, message in (["weld", "pack"], "'paint' has no place"), (["weld", "pak"], "'pak' is not among"):
        with pytest.raises(hf.InputError, match=message):
            read_text("job,stage,time\nB,weld,1\nB,paint,3\nB,pack,2\n", stages=given)


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [
        *(
            ("time", cell, 5400)
            for cell in ("1:30", "90 min", "1,5 h", "1.5h", "1h30", "1 h 30 min", "1,5 Std.", "1小时30分钟")
        ),
        ("time", time(1, 30, 15), 5415),
        ("time", timedelta(hours=36), 129_600),
        ("time", "1d 2h", 93_600),
        ("time (min)", "1:30", 90),
        ("time (h)", "20 min", 1200),
        *(
            (heading, 2, 120)
            for heading in (
                "Dauer in Minuten",
                "time_min",
                "duration [mins]",
                "工时\uff08分钟\uff09",
                "minutes",
            )
        ),
    ],
)
def test_each_way_to_write_a_duration_is_read(heading, cell, seconds, read_sheets):
    instance, _ = read_sheets({"S": [["job", "stage", heading], ["A", "cut", cell]]})
    assert times_of(instance)[0][0] * {"s": 1, "min": 60, "h": 3600}[instance.units.time] == seconds


@pytest.mark.parametrize(
    "dates",
    [
        ("2027-01-04 06:00", "2027-01-13T07:30"),
        ("04.01.2027 06:00", "13.01.27 7:30"),
        ("4/1/2027 6:00", "13/1/2027 7:30"),
        ("1/4/2027 6:00 AM", "1/13/2027 7:30 am"),
        ("4 Jan 2027 06:00", "January 13 2027 7:30 AM"),
        ("04-Jan-27 6:00", "13. Januar 2027 7:30 Uhr"),
        ("2027年1月4日 6:00", "2027/01/13 07:30:00"),
        ("2027-01-04T06:00+01:00", "2027-01-13T06:30Z"),
    ],
)
def test_each_way_to_write_a_date_is_read(dates, read_text):
    instance, notes = read_text(
        as_text([["job", "release", "cut (h)"], ["A", dates[1], 1], ["B", dates[0], 2]])
    )
    assert ([job.release_time for job in instance.jobs], notes) == ([217.5, 0], "")
    assert instance.units.start.replace(tzinfo=None) == datetime(2027, 1, 4, 6)


def test_a_date_that_lost_its_format_gets_a_note(read_text):
    assert "if it is a date" in read_text("job,release,cut\nA,46401.25,1\nB,46402,2\n")[1]


def test_mixed_units_are_converted(read_text):
    header = "job,stage,time (h),transport (min),power (kW),idle (W)\n"
    instance, _ = read_text(header + "A,a,1.5,20,2,250\nA,b,1,,,\n")
    assert instance.units == hf.Units("min", "kW")
    assert (times_of(instance), instance.stages[0].transport_time) == ([[90, 60]], 20)
    assert instance.stages[0].machines[0] == hf.Machine("a", 2, 0.25)


def test_recurring_decimals_are_rounded_with_a_note_and_other_long_ones_are_kept(read_text):
    thirds = f"job,cut,sew\nA,{100 / 60},0.5\n"
    instance, notes = read_text(thirds)
    assert times_of(instance) == [[1.6667, 0.5]] and "4 decimal places" in notes
    instance, _ = read_text(thirds, decimals=1)
    assert times_of(instance) == [[1.7, 0.5]]
    instance, notes = read_text("job,cut\nA,0.123456789012345\n")
    assert instance == hf.Instance([hf.Stage("cut", [hf.Machine("cut")])], [hf.Job("A", [[0.123456789012345]])])
    assert notes == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("job,release,cut (h)\nA,01/02/2027,1\n", "row 2, column B .* the day or the month first"),
        ("job,release,cut (h)\nA,2027-02-30,1\n", "row 2, column B .* no such date"),
        ("job,release,cut (h)\nA,2027-02-03,1\nB,5,1\n", "row 3, column B .* among dates"),
        ("job,cut\nA,90 min\nB,2 h\nC,3\n", "row 4, column B .* has no unit.*--time-unit"),
        ("job,cut (h),sew (shifts)\nA,1,2\n", "'shifts' is not known"),
        ("job,cut,sew\nA,1,#DIV/0!\n", r"row 2, column C \(sew\): .*#DIV/0!"),
        ("job,cut,sew\nA,1,2\nB,1,soon\n", "row 3, column C .* expected a number"),
        ("job,cut,sew\nA,1,2\nB,1,2\nTotal,2,5\n", "row 4 .* not their sum"),
        ("job,cut,sew\nA,1,5,2\nB,1,2\n", "row 2: 4 fields"),
    ],
)
def test_what_is_unclear_is_refused(content, message, read_text):
    with pytest.raises(hf.InputError, match=message):
        read_text(content)


def test_further_sheets_are_known_by_their_headers_whatever_their_names(read_sheets):
    sheets = {
        "Tabelle1": TABLE,
        "Park": [["Maschine", "Leistung (kW)"], ["saw", 11], ["drill", 3]],
        "Stufen": [["Stufe", "Puffer"], ["paint", "blockierend"], ["cut", None]],
        "Orders": [["order", "release"], ["A", 7]],
        "Notes": [["none"]],
    }
    instance, notes = read_sheets(sheets)
    assert (stage_names(instance), instance.blocking) == (["paint", "cut"], (True, False))
    assert instance.jobs[0].release_time == 7
    assert instance.stages[1].machines[0].processing_power == 11
    assert all(
        part in notes
        for part in ("no job has a time on 'drill'", "no row for the machine 'booth'", "sheet 'Notes'")
    )


def test_an_xls_file_is_read_with_its_times_hidden_rows_and_errors(read_with_notes):
    def hide_third_row(sheet):
        sheet.row(2).hidden = True

    rows = [["job", "cut"], [7, time(1, 30)], [8, time(0, 20)]]
    instance, notes = read_with_notes(io.BytesIO(xls(rows, hide_third_row)))
    assert [job.name for job in instance.jobs] == ["7", "8"]
    assert times_of(instance) == [[90], [20]] and "hidden rows 3" in notes
    with pytest.raises(hf.InputError, match=r"row 3, column C .*#N/A"):
        hf.read(io.BytesIO(xls(TABLE, lambda sheet: sheet.row(2).set_cell_error(2, "#N/A!"))))


def test_an_ods_file_is_read_but_not_with_an_error_cell_or_billions_of_repeats():
    def read(rows, further_rows_as_xml=""):
        return hf.read(io.BytesIO(ods(rows, further_rows_as_xml)))

    def ones(count):
        attributes = f'table:number-columns-repeated="{count}" office:value-type="float" office:value="1"'
        return f"<table:table-cell {attributes}/>"

    assert times_of(read([HEADER, *JOB_ROWS])) == TIMES
    error = '<table:table-cell office:value-type="string" office:string-value=""><text:p>#N/A</text:p>'
    error += "</table:table-cell>"
    with pytest.raises(hf.InputError, match=r"row 6, column A .*#N/A"):
        read([HEADER, *JOB_ROWS], f"<table:table-row>{error}{ones(3)}</table:table-row>")
    with pytest.raises(hf.InputError, match=r"cells: .* over the limit"):
        read([], f'<table:table-row table:number-rows-repeated="1000000">{ones(16000)}</table:table-row>')


def test_data_frames_and_open_files_are_read(tmp_path):
    frame = pd.DataFrame(TIMES, index=list("abcd"), columns=HEADER[1:])
    expected = hf.read(io.StringIO(as_text([HEADER, *JOB_ROWS])))
    assert hf.read(frame) == hf.read(frame.rename_axis("job").reset_index()) == expected
    assert times_of(hf.read(pd.DataFrame(np.float32(TIMES) / 10))) == (np.array(TIMES) / 10).tolist()
    long = pd.DataFrame(TABLE[1:], columns=TABLE[0]).assign(
        release=[pd.Timestamp("2027-01-04"), pd.NaT], power=[2, np.nan]
    )
    instance = hf.read(long.assign(processing_time=pd.to_timedelta([3, 4], "min")))
    assert (times_of(instance), instance.units) == ([[3, 4]], hf.Units("min", None, "2027-01-04"))
    hf.write(expected, tmp_path / "line.xlsx")
    with (tmp_path / "line.xlsx").open("rb") as file:
        assert hf.read(file) == expected
    with pytest.raises(hf.InputError, match=r"line\.xlsx: cannot be read: .*closed"):
        hf.read(file)


ORDINARY_NAMES = ["S2", "S1", "saw 1", "saw1", "a", "b", "c"]
# A reader could take these for a heading, a total, a unit, a number or markup, or for each other.
MISLEADING_NAMES = [
    *("Total", "kW", "job", "2", "1", "due date", "max", "oven (h)"),
    *ORDINARY_NAMES,
    *("Order", "step", "1:30", "<r>&G</r>", "_x0041_"),
]


def instance_with_misleading_names(seed):
    """Its times are so few and small that a row is often the sum of others by chance."""
    rng = random.Random(seed)

    def random_stage(name):
        machine_names = rng.sample(MISLEADING_NAMES, rng.randint(1, 2))
        return hf.Stage(name, [hf.Machine(machine, rng.choice([0, 1.5])) for machine in machine_names])

    def random_job(name):
        times = [[rng.choice([1, 1, 2, 0.5]) for _ in stage.machines] for stage in stages]
        return hf.Job(name, times, release_time=rng.randint(0, 1))

    stages = [random_stage(name) for name in rng.sample(MISLEADING_NAMES, rng.randint(1, 4))]
    job_names = rng.sample(MISLEADING_NAMES if seed % 2 else ORDINARY_NAMES, rng.randint(1, 4))
    jobs = [random_job(name) for name in job_names]
    units = rng.choice([None, hf.Units("min"), hf.Units("h", "W", "2027-01-04T06:00:30")])
    return hf.Instance(stages, jobs, "line", units)


@pytest.mark.filterwarnings("error", "ignore:.* is the sum of other rows, but is kept")
@pytest.mark.parametrize("format", WRITE_FORMATS)
def test_whatever_we_write_is_read_back_with_no_note(format, tmp_path):
    for seed in range(60):
        instance = instance_with_misleading_names(seed)
        hf.write(instance, tmp_path / "copy", format=format)
        copy = hf.read(tmp_path / "copy")
        assert (copy, copy.units) == (instance, instance.units), seed

"""Files as planners keep them: each kind of mistake in several wordings and shapes."""

import io
import random
import re
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
import xlwt

import hfesp_jax as hf
from hfesp_jax.writers.write import WRITE_FORMATS

TIMES = [[3, 6, 2], [5, 1, 4], [7, 2, 8], [4, 9, 3]]
HEADER = ["job", "cut", "sew", "pack"]
NAMED = [[name, *row] for name, row in zip("abcd", TIMES, strict=True)]
TABLE = [["job", "stage", "machine", "processing_time"], ["A", "cut", "saw", 3], ["A", "paint", "booth", 4]]


def lines(rows, delimiter=","):
    return "".join(delimiter.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def times(instance):
    return [[each for row in job.times for each in row or [None]] for job in instance.jobs]


def stages(instance):
    return [stage.name for stage in instance.stages]


def with_column(heading, values, at=4):
    return [
        [*row[:at], cell, *row[at:]] for row, cell in zip([HEADER, *NAMED], [heading, *values], strict=True)
    ]


MATRICES = {
    "plain": ([HEADER, *NAMED], ""),
    "empty corner": ([[None, *HEADER[1:]], *NAMED], ""),
    "unknown corner": ([["Kuchen", *HEADER[1:]], *NAMED], ""),
    "no names": ([HEADER[1:], *TIMES], "no column names the jobs"),
    "no headings": (NAMED, ""),
    "neither": (TIMES, ""),
    "numbered stages": ([["Auftrag", 1, 2, 3], *NAMED], ""),
    "numbered jobs": ([["Nr.", *HEADER[1:]], *([n, *row] for n, row in enumerate(TIMES, 1))], ""),
    "counted, with no headings": ([[n, *row] for n, row in enumerate(TIMES, 1)], "number the jobs"),
    "order codes": (
        [["Beleg", *HEADER[1:]], *([4711 + 7 * n, *row] for n, row in enumerate(TIMES))],
        "number the jobs",
    ),
    "title": ([["Week 7"], HEADER, *NAMED], "row 1.*above the header"),
    "turned": (list(zip(["stage", *HEADER[1:]], *NAMED, strict=True)), "the rows are the stages"),
    "unlabelled total row": ([HEADER, *NAMED, [None, 19, 18, 17]], "row 6.* sum"),
    "oddly labelled total row": ([HEADER, *NAMED, ["Yhteensä", 19, 18, 17]], "row 6.* sum"),
    "total row on top": ([HEADER, ["all", 19, 18, 17], *NAMED], "row 2.* sum"),
    "subtotals": (
        [HEADER, *NAMED[:2], ["小计", 8, 7, 6], *NAMED[2:], ["小计", 11, 11, 11], ["合计", 19, 18, 17]],
        "row 8.* sum",
    ),
    "mean": ([HEADER, *NAMED, ["Average", 4.75, 4.5, 4.25]], "row 6"),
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
        [[*HEADER, "Start", "Finish"], *([*row, "8:00", "9:30"] for row in NAMED)],
        "column E.*column F",
    ),
    "total with a margin": (with_column("Total plus 10%", [12.1, 11, 18.7, 17.6]), "column E.* follows"),
    "total in hours": ([HEADER, *NAMED, ["Total (h)", 0.317, 0.3, 0.283]], "row 6.* follows"),
    "capacity": ([HEADER, *NAMED, ["Kapazität", 480, 480, 960]], "row 6.* no job"),
    "units in a row": ([HEADER, ["unit", "min", "min", "[min]"], *NAMED], ""),
    "turned, by its jobs": (
        [[None, "J1", "J2", "J3", "J4"], *zip(HEADER[1:], *TIMES, strict=True)],
        "the rows are the stages",
    ),
    "stages out of order": (
        [["job", "Stage 2", "Stage 1", "Stage 3"], *([job, b, a, c] for job, a, b, c in NAMED)],
        "by their numbers",
    ),
    "remark": ([HEADER, *NAMED, ["checked on Monday"]], "row 6.* no times"),
}


@pytest.mark.parametrize("form", ["xlsx", ",", ";", "\t"])
@pytest.mark.parametrize("name", MATRICES)
def test_matrices(name, form, text, book):
    rows, note = MATRICES[name]
    instance, notes = book({"Sheet1": rows}) if form == "xlsx" else text(lines(rows, form))
    assert times(instance) == TIMES
    assert re.search(note, notes) if note else notes == ""


@pytest.mark.parametrize(
    "rows", [[HEADER, *NAMED], [HEADER[1:], *NAMED], [HEADER[1:], *TIMES], NAMED, TIMES, [[4, 3], *TIMES]]
)
def test_bare_text(rows, text):
    assert times(text(lines(rows, "  "), "line.txt")[0]) == TIMES


def test_a_stage_may_sound_like_something_else_and_a_sum_may_be_chance(text):
    instance, notes = text("job,weight check,colour mixing\nJ1,1,2\nJ2,3,4\nJ3,5,9\nJ4,9,15\n")
    assert (stages(instance), len(instance.jobs)) == (["weight check", "colour mixing"], 4)
    assert "row 5 (J4) is the sum of the other rows, but is kept" in notes


def test_a_job_may_be_called_max(text):
    instance, notes = text(lines([HEADER, *NAMED, ["Max", 2, 2, 2]]))
    assert (len(instance.jobs), "(Max) is kept" in notes) == (5, True)


@pytest.mark.parametrize(
    ("values", "doubt"),
    [([0, 1, 0, 0], "only 0 and 1"), ([1, 2, 3, 4], "counts the rows"), ([900] * 4, "far larger")],
)
def test_a_doubtful_column_is_kept_with_a_note(values, doubt, text):
    instance, notes = text(lines(with_column("Gesamtmontage", values)))
    assert (len(instance.stages), doubt in notes) == (4, True)


def test_a_column_with_an_odd_heading_is_kept_with_a_note(text):
    instance, notes = text("job,cut time,sew time,crates\nA,3,4,5\n")
    assert (len(instance.stages), "(crates) is taken for times" in notes) == (3, True)


def test_a_row_may_count_each_stages_machines(text):
    instance, _ = text(lines([HEADER, *NAMED, ["No. of machines", 2, 1, 3], ["kW", 5, 6, 7]]))
    assert (instance.machine_counts, times(instance)[0]) == ((2, 1, 3), [3, 3, 6, 2, 2, 2])
    assert instance.stages[0].machines[1] == hf.Machine("cut 2", 5)


def test_a_table_as_a_planning_system_exports_it(text):
    header = ["Auftrag", "AG", "Arbeitsgang", "Maschine", "Std time", "Einheit"]
    rows = [header, ["A", 20, "weld", "w", 2, "h"], header, ["A", 10, "cut", "saw", 90, "min"]]
    instance, notes = text(lines(rows, ";"))
    assert (stages(instance), times(instance), instance.units.time) == (["cut", "weld"], [[90, 120]], "min")
    assert re.search("'Std time' is taken.*row 3: it repeats the header", notes)


def test_machines_find_their_stages(text, book):
    body = [["A", 3, 4, 5], ["B", 2, None, 4]]
    by_name, notes = text(lines([["job", "saw 1", "saw 2", "booth"], *body]))
    assert (stages(by_name), times(by_name), "by their names" in notes) == (
        ["saw", "booth"],
        [b[1:] for b in body],
        True,
    )
    two_rows = {
        "S": [[None, "cut", None, "paint"], ["job", "old", "new", "booth"], *body, ["power (W)", 1500, 900, 20]]
    }
    instance = book(two_rows, lambda made: made["S"].merge_cells("B1:C1"))[0]
    assert (stages(instance), instance.machine_counts, instance.units.power) == (["cut", "paint"], (2, 1), "W")
    assert instance.stages[0].machines[1] == hf.Machine("new", 900)
    with pytest.raises(hf.InputError, match="--machines-per-stage"):
        text(lines([["job", "old", "new", "booth"], *body]))
    assert times(text(lines([["job", "cut", "sew", "pack"], *body]), machines_per_stage=1)[0])[1] == [
        2,
        None,
        4,
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Work Order,Operation,Work Center,Run time,Power,Standby power",
        "Order No.,Process step,Machine name,Duration,kW,Idle",
        "Auftragsnummer,Vorgang,Arbeitsplatz,Bearbeitungszeit,Nennleistung,Leerlaufleistung",
        "订单号,工序名称,设备编号,加工时间,加工功率,待机功率",
    ],
)
def test_planners_headings(header, text):
    body = "\nA,cut,saw,3,11,2\nA,paint,booth,4,5,1\n"
    assert text(header + body) == text("job,stage,machine,processing_time,processing_power,idle_power" + body)


def test_a_tables_totals_blanks_and_repeats(text):
    rows = [
        *TABLE,
        [None, None, "spray", 5],
        ["A Total", None, None, 12],
        ["B", "cut", "saw", 1],
        [None, "paint", "booth", 2],
    ]
    instance, notes = text(lines([*rows, ["alles", None, None, 15]]))
    assert times(instance) == [[3, 4, 5], [1, 2, None]]
    assert all(part in notes for part in ("row 5: it is the sum", "row 8: it is the sum", "the one above"))
    assert "rows 4 repeat" in text(lines([*TABLE, TABLE[1]]))[1]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("step", ["weld", "cut", "paint"]),
        ("工序号", ["weld", "cut", "paint"]),
        (None, ["S2", "S9", "S10"]),
        (None, ["10 weld", "20 cut", "30 paint"]),
    ],
)
def test_how_rows_are_sorted_does_not_order_the_stages(header, names, seed, text):
    rows = [[job, name, 5, 10 * n][: 4 if header else 3] for job in "AB" for n, name in enumerate(names, 1)]
    random.Random(seed).shuffle(rows)
    assert stages(text(lines([["job", "stage", "time", header][: len(rows[0])], *rows]))[0]) == names


def test_a_first_job_that_skips_a_stage_does_not_move_it(text):
    instance, _ = text("job,stage,time\nA,weld,1\nA,pack,2\nB,weld,1\nB,paint,3\nB,pack,2\n")
    assert (stages(instance), times(instance)[0]) == (["weld", "paint", "pack"], [1, None, 2])
    for given, message in (["weld", "pack"], "'paint' has no place"), (["weld", "pak"], "'pak' is not among"):
        with pytest.raises(hf.InputError, match=message):
            text("job,stage,time\nB,weld,1\nB,paint,3\nB,pack,2\n", stages=given)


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
def test_durations(heading, cell, seconds, book):
    instance, _ = book({"S": [["job", "stage", heading], ["A", "cut", cell]]})
    assert times(instance)[0][0] * {"s": 1, "min": 60, "h": 3600}[instance.units.time] == seconds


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
def test_dates(dates, text):
    instance, notes = text(lines([["job", "release", "cut (h)"], ["A", dates[1], 1], ["B", dates[0], 2]]))
    assert ([job.release_time for job in instance.jobs], notes) == ([217.5, 0], "")
    assert instance.units.start.replace(tzinfo=None) == datetime(2027, 1, 4, 6)


def test_a_date_that_lost_its_format(text):
    assert "if it is a date" in text("job,release,cut\nA,46401.25,1\nB,46402,2\n")[1]


def test_units_are_converted_and_endless_numbers_rounded(text):
    instance, _ = text("job,stage,time (h),transport (min),power (kW),idle (W)\nA,a,1.5,20,2,250\nA,b,1,,,\n")
    assert (instance.units, times(instance), instance.stages[0].transport_time) == (
        hf.Units("min", "kW"),
        [[90, 60]],
        20,
    )
    assert instance.stages[0].machines[0] == hf.Machine("a", 2, 0.25)
    thirds = f"job,cut,sew\nA,{100 / 60},0.5\n"
    assert (times(text(thirds)[0]), times(text(thirds, decimals=1)[0])) == ([[1.6667, 0.5]], [[1.7, 0.5]])
    assert "4 decimal places" in text(thirds)[1]
    assert text("job,cut\nA,0.123456789012345\n") == (
        hf.Instance([hf.Stage("cut", [hf.Machine("cut")])], [hf.Job("A", [[0.123456789012345]])]),
        "",
    )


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
def test_what_is_unclear_is_refused(content, message, text):
    with pytest.raises(hf.InputError, match=message):
        text(content)


def test_further_sheets_by_any_name(book):
    sheets = {
        "Tabelle1": TABLE,
        "Park": [["Maschine", "Leistung (kW)"], ["saw", 11], ["drill", 3]],
        "Stufen": [["Stufe", "Puffer"], ["paint", "blockierend"], ["cut", None]],
        "Orders": [["order", "release"], ["A", 7]],
        "Notes": [["none"]],
    }
    instance, notes = book(sheets)
    assert (stages(instance), instance.blocking, instance.jobs[0].release_time) == (
        ["paint", "cut"],
        (True, False),
        7,
    )
    assert instance.stages[1].machines[0].processing_power == 11
    assert all(
        part in notes
        for part in ("no job has a time on 'drill'", "no row for the machine 'booth'", "sheet 'Notes'")
    )


def xls(rows, change=lambda sheet: None):
    made = xlwt.Workbook()
    sheet = made.add_sheet("S", cell_overwrite_ok=True)
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(
                number,
                column,
                cell,
                xlwt.easyxf(num_format_str="h:mm" if isinstance(cell, time) else "General"),
            )
    change(sheet)
    made.save(data := io.BytesIO())
    return data.getvalue()


def ods(rows, more=""):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows) + more
    sheet = f'<office:spreadsheet><table:table table:name="S">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{sheet}</office:body></office:document-content>",
        )
    return data.getvalue()


def test_xls(noting):
    def hide(sheet):
        sheet.row(2).hidden = True

    instance, notes = noting(io.BytesIO(xls([["job", "cut"], [7, time(1, 30)], [8, time(0, 20)]], hide)))
    assert ([job.name for job in instance.jobs], times(instance), "hidden rows 3" in notes) == (
        ["7", "8"],
        [[90], [20]],
        True,
    )
    with pytest.raises(hf.InputError, match=r"row 3, column C .*#N/A"):
        hf.read(io.BytesIO(xls(TABLE, lambda sheet: sheet.row(2).set_cell_error(2, "#N/A!"))))


def test_ods():
    assert times(hf.read(io.BytesIO(ods([HEADER, *NAMED])))) == TIMES
    error = '<table:table-cell office:value-type="string" office:string-value=""><text:p>#N/A</text:p>'
    error += "</table:table-cell>"
    with pytest.raises(hf.InputError, match=r"row 6, column A .*#N/A"):
        number = (
            '<table:table-cell table:number-columns-repeated="3" office:value-type="float" office:value="1"/>'
        )
        hf.read(io.BytesIO(ods([HEADER, *NAMED], f"<table:table-row>{error}{number}</table:table-row>")))
    wide = (
        '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    )
    with pytest.raises(hf.InputError, match=r"cells: .* over the limit"):
        hf.read(
            io.BytesIO(
                ods([], f'<table:table-row table:number-rows-repeated="1000000">{wide}</table:table-row>')
            )
        )


def test_data_frames_and_open_files(tmp_path):
    frame = pd.DataFrame(TIMES, index=list("abcd"), columns=HEADER[1:])
    expected = hf.read(io.StringIO(lines([HEADER, *NAMED])))
    assert hf.read(frame) == hf.read(frame.rename_axis("job").reset_index()) == expected
    assert times(hf.read(pd.DataFrame(np.float32(TIMES) / 10))) == (np.array(TIMES) / 10).tolist()
    long = pd.DataFrame(TABLE[1:], columns=TABLE[0]).assign(
        release=[pd.Timestamp("2027-01-04"), pd.NaT], power=[2, np.nan]
    )
    found = hf.read(long.assign(processing_time=pd.to_timedelta([3, 4], "min")))
    assert (times(found), found.units) == ([[3, 4]], hf.Units("min", None, "2027-01-04"))
    hf.write(expected, tmp_path / "line.xlsx")
    with (tmp_path / "line.xlsx").open("rb") as file:
        assert hf.read(file) == expected
    with pytest.raises(hf.InputError, match=r"line\.xlsx: cannot be read: .*closed"):
        hf.read(file)


@pytest.mark.filterwarnings("error", "ignore:.* is the sum of other rows, but is kept")
@pytest.mark.parametrize("format", WRITE_FORMATS)
def test_whatever_we_write_is_read_back_with_no_note(format, tmp_path):
    words = [
        "Total",
        "kW",
        "job",
        "2",
        "1",
        "due date",
        "max",
        "oven (h)",
        "S2",
        "S1",
        "saw 1",
        "saw1",
        "a",
        "b",
        "c",
        "Order",
        "step",
        "1:30",
        "<r>&G</r>",
        "_x0041_",
    ]
    for seed in range(60):
        chance = random.Random(seed)
        line = [
            hf.Stage(
                name,
                [
                    hf.Machine(each, chance.choice([0, 1.5]))
                    for each in chance.sample(words, chance.randint(1, 2))
                ],
            )
            for name in chance.sample(words, chance.randint(1, 4))
        ]
        names = chance.sample(words if seed % 2 else words[8:15], chance.randint(1, 4))
        jobs = [
            hf.Job(
                name, [[chance.choice([1, 1, 2, 0.5]) for _ in s.machines] for s in line], chance.randint(0, 1)
            )
            for name in names
        ]
        units = chance.choice([None, hf.Units("min"), hf.Units("h", "W", "2027-01-04T06:00:30")])
        hf.write(instance := hf.Instance(line, jobs, "line", units), tmp_path / "copy", format=format)
        copy = hf.read(tmp_path / "copy")
        assert (copy, copy.units) == (instance, units), seed

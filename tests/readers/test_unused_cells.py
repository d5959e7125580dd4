"""No cell is dropped in silence, names are matched or reported, and a file's errors come together.

The first test changes valid sheets at random, and each change must show in the instance, a note or an error.
The environment variable HFESP_FUZZ sets its number of tries.
"""

import io
import os
import random
import warnings
from datetime import datetime

import pytest

import hfesp_jax as hf
from hfesp_jax.writers.csv_text import in_sections
from hfesp_jax.writers.instance_tables import table_rows
from hfesp_jax.writers.template import plant_sheets, template_instance

# A plant with every kind of sheet, as a planner would type it.
TYPED = {
    "times": [
        ["job", "family", "mix (min)", "fill 1 (min)", "fill 2 (min)"],
        ["a", "milk", 30, 40, 60],
        ["b", "cream", 25, 50, 45],
        ["c", "whey", 45, 35, 50],
    ],
    "jobs": [["job", "due_date"], ["a", "2027-01-05 12:00"], ["c", "2027-01-06 12:00"]],
    "stages": [["stage", "buffer", "clock_start"], ["mix", 2, "2027-01-04 06:00"], ["fill", None, None]],
    "machines": [
        ["machine", "stage", "power (kW)"],
        ["mix", "mix", 20],
        ["fill 1", "fill", 9],
        ["fill 2", "fill", 7],
    ],
    "changeovers": [
        ["fill", "milk", "cream", "whey"],
        ["milk", 0, 15, 5],
        ["cream", 40, 0, 5],
        ["whey", 9, 8, 0],
    ],
    "changeovers mix": [["from", "to", "time"], ["milk", "cream", 7], ["cream", "whey", 3]],
    "shifts": [
        ["machine", "day", "from", "to"],
        [None, "Mon-Fri", "06:00", "22:00"],
        ["mix", "Sat", "07:00", "12:00"],
    ],
    "downtime": [["machine", "from", "to"], ["fill 2", "2027-01-04 12:00", "2027-01-04 13:30"]],
    "tariff": [["day", "from", "to", "price (ct/kWh)"], ["Mon", "08:00", "20:00", 30], [None, None, None, 9]],
    "speeds": [["machine", "speed", "time_factor"], ["fill 1", "full", 1], ["fill 1", "eco", 1.5]],
}
BOOKS = {
    "template": plant_sheets(),
    "typed": TYPED,
    "table": {"instance": list(table_rows(template_instance())), "jobs": [["job", "weight"], ["dry", 2]]},
}
TRIES = int(os.environ.get("HFESP_FUZZ", 60))
HEADINGS = None, "remark", "extra", "month", "break", "day", "from", "time", "price", "stage", "sequence", "kW"
FILLINGS = 3, 0.5, "check this", "Tue", "10:00", "2027-01-07", "yes", "fill", "closed"
# The names of the jobs, families, stages, machines and speeds in those sheets.
NAMES = {
    *("a", "b", "c", "milk", "cream", "whey", "apple", "pear"),
    *("mix", "fill", "fill 1", "fill 2", "full", "eco"),
    *(part.name for stage in template_instance().stages for part in (stage, *stage.machines)),
    *(job.name for job in template_instance().jobs),
}


def outcome(sheets):
    """Read the sheets, and return the instance paired with its units, and the notes. An error gives None."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        try:
            instance = hf.read(io.BytesIO(in_sections(sheets)))
        except hf.InputError:
            return None, []
    return (instance, instance.units), sorted(str(note.message) for note in notes)


def add_a_column(rows, rng):
    """Insert a column with a random heading, which has one value in at least one of its rows."""
    width, filling = max(map(len, rows)), rng.choice(FILLINGS)
    column = rng.choice([width, rng.randint(0, width)])
    surely_filled_row = rng.randrange(1, len(rows))
    for number, row in enumerate(rows):
        row += [None] * (width - len(row))
        is_filled = number == surely_filled_row or rng.random() < 0.5
        if number == 0:
            row.insert(column, rng.choice(HEADINGS))
        else:
            row.insert(column, filling if is_filled else None)


def add_a_row(rows, rng):
    """Insert a copy of a row, a mix of several rows, a single cell or a remark."""
    mixed = [rng.choice(column) for column in zip(*rows[1:], strict=False)]
    single_cell = [None] * rng.randrange(len(rows[0]) + 1) + [rng.choice(FILLINGS)]
    row = rng.choice([list(rng.choice(rows)), mixed, single_cell, ["ask the night shift about this"]])
    rows.insert(rng.randint(0, len(rows)), row if any(row) else single_cell)


def change_a_name(rows, rng):
    """Misspell or replace one name, and keep any unit behind it. A sheet with no names gets a row instead."""
    cells_with_names = [
        (row, column)
        for row in rows
        for column, cell in enumerate(row)
        if isinstance(cell, str) and cell.split(" (")[0] in NAMES
    ]
    if not cells_with_names:
        add_a_row(rows, rng)
        return
    row, column = rng.choice(cells_with_names)
    name, bracket, unit = row[column].partition(" (")
    new_name = rng.choice([name.upper(), name + "x", f"{name[0]} {name[1:]}z", "other thing"])
    row[column] = new_name + bracket + unit


@pytest.mark.parametrize("change", [add_a_column, add_a_row, change_a_name])
@pytest.mark.parametrize("book", BOOKS)
def test_no_change_to_a_sheet_passes_in_silence(book, change):
    before = outcome(BOOKS[book])
    assert before[0] is not None
    for seed in range(TRIES):
        sheets = {name: list(map(list, rows)) for name, rows in BOOKS[book].items()}
        name = list(sheets)[seed % len(sheets)]
        change(sheets[name], random.Random(seed))
        instance, notes = outcome(sheets)
        assert instance != before[0] or notes != before[1], (seed, name, sheets[name])


def with_sheets(**sheets):
    return in_sections(TYPED | sheets).decode()


@pytest.mark.parametrize("sheet", ["shifts", "downtime", "changeovers mix", "speeds", "tariff"])
def test_a_column_beside_a_rule_is_an_error_unless_it_is_a_remark(sheet, read_text):
    def beside(heading, cell):
        header, *rows = TYPED[sheet]
        return read_text(with_sheets(**{sheet: [[*header, heading], *([*row, cell] for row in rows)]}))

    plain, _ = read_text(with_sheets())
    cells_like_rules = [30, "Jun-Aug", "10:00"]
    if sheet != "tariff":
        cells_like_rules += ["fill 1", datetime(2027, 1, 9)]
    for cell in cells_like_rules:
        with pytest.raises(hf.InputError, match=f"sheet '{sheet}', .*extra.*start its heading with #"):
            beside("extra", cell)
    for heading, cell in ("# extra", 30), ("extra", "ask Monday's crew"), ("work order", 4711):
        instance, notes = beside(heading, cell)
        assert instance == plain and f"ignored columns '{heading}'" in notes


def test_all_errors_come_in_one_run(command, tmp_path):
    sheets = {
        "times": [*TYPED["times"], ["d", "milk", "long", 1, "short"]],
        "shifts": [*TYPED["shifts"], ["mxi", "Sun", 6, 14], ["mix", "Son", 6, 14]],
    }
    (tmp_path / "plant.csv").write_text(with_sheets(**sheets))
    status, _, errors = command("convert", "plant.csv", "copy.json")
    lines = [line for line in errors.splitlines() if line.startswith("error: plant.csv: sheet ")]
    assert (status, len(lines)) == (1, 4)
    assert "no machine 'mxi' (did you mean 'mix'?)" in lines[2]


def test_only_so_many_errors_are_listed(read_text):
    with pytest.raises(hf.InputError, match="more errors than these 20") as caught:
        read_text("job,cut,sew\n" + "".join(f"j{n},{n},{'x' if n else 1}\n" for n in range(500)))
    assert str(caught.value).count("expected a number") == 20


def test_letter_case_and_spaces_are_folded_in_every_sheet(read_text):
    plain, _ = read_text(with_sheets())
    for sheet in TYPED.keys() - {"times", "stages", "machines", "tariff"}:
        in_capitals = [
            [cell.upper().replace(" ", "") if cell in NAMES - {"full", "eco"} else cell for cell in row]
            for row in TYPED[sheet]
        ]
        instance, notes = read_text(with_sheets(**{sheet: in_capitals}))
        assert instance == plain and "is read as" in notes, sheet
    table = "job,stage,machine,time\na,cut,saw 1,1\na,sew,M,2\nb,Cut,SAW  1,3\nb,sew,m,4\n"
    assert read_text(table)[0].machine_counts == (1, 1)


def test_a_name_in_capitals_in_our_own_table_changes_nothing():
    rows = BOOKS["table"]["instance"]
    (plain, _), _ = outcome({"instance": rows})
    for number in range(2, len(rows)):
        for column in range(3):
            # The first row with a name gives its spelling.
            if rows[number][column] in (row[column] for row in rows[:number]):
                changed = list(map(list, rows))
                changed[number][column] = changed[number][column].upper()
                (instance, _), notes = outcome({"instance": changed})
                assert instance == plain and "is read as" in notes[0], (number, column)


JOBS = "job,family,fill (min)\na,milk,30\nb,cream,40\nc,whey,20\n[changeovers]\n"


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("to \\ from,milk,cream\nmilk,0,15\ncream,40,0", {"cream": {"milk": 15}, "milk": {"cream": 40}}),
        ("to → from ↓,milk,cream\nmilk,0,15", {"milk": {"cream": 15}}),
        ("Cleaning in hours\nfill,milk,cream\nmilk,0,1.5", {"milk": {"cream": 90}}),
        ("All times (s)\nfrom,to,time\nmilk,cream,120", {"milk": {"cream": 2}}),
        ("from,to,time\n*,milk,5\nwhey,milk,1", {"cream": {"milk": 5}, "whey": {"milk": 1}}),
        (
            "fill,milk,other\nmilk,0,7\nany,3,",
            {"milk": {"cream": 7, "whey": 7}, "cream": {"milk": 3}, "whey": {"milk": 3}},
        ),
        ("fill,milk,cream,remark\nmilk,0,15,hot rinse", {"milk": {"cream": 15}}),
    ],
)
def test_changeovers_may_be_transposed_or_have_units_wildcards_and_remarks(sheet, expected, read_text):
    assert read_text(JOBS + sheet)[0].stages[0].setup_times == expected


def test_a_row_of_times_above_its_matrix_is_named(read_text):
    assert (
        "left out sheet 'changeovers', row 6" in read_text(JOBS + "fill,milk,9\nfill,milk,cream\nmilk,0,15")[1]
    )


def test_a_family_that_no_job_has_is_given_with_the_nearest(read_text):
    assert "'creme' (did you mean 'cream'?)" in read_text(JOBS + "fill,milk,creme\nmilk,0,15\ncream,40,0")[1]


def test_a_sheet_of_an_unknown_name_is_no_part_of_the_one_before(read_text):
    instance, notes = read_text("job,cut,sew\na,1,2\n[shfits]\nday,from,to\nMon,6,14\n")
    assert len(instance.jobs) == 1 and "left out the sheet 'shfits' (did you mean 'shifts'?)" in notes


def test_routes_that_pass_the_stages_in_opposite_orders_are_refused(read_text):
    with pytest.raises(hf.InputError, match=r"job 'b' passes 'y' .* job 'a' passes 'x'"):
        read_text("job,seq,stage,time\na,1,x,1\na,2,y,1\nb,1,y,1\nb,2,x,1\n")


def test_shifts_in_an_unknown_form_are_refused_unless_marked(read_text):
    sheet = "shifts]\nline,Mon,Tue\nall,06:00-14:00,06:00-22:00\n"
    with pytest.raises(hf.InputError, match=r"lacks the columns day, from, to; .* start its name with #"):
        read_text(f"job,cut,sew\na,1,2\n[{sheet}")
    assert "left out the sheet '# shifts'" in read_text(f"job,cut,sew\na,1,2\n[# {sheet}")[1]


def test_a_timetable_gets_the_same_notes_and_errors(command, tmp_path):
    (tmp_path / "line.csv").write_text("job,cut,sew\napron,1,2\n")
    (tmp_path / "plan.csv").write_text("job,machine,start,operator\nApron,CUT,0,\napron,sew,1,night crew\n")
    status, _, notes = command("check", "plan.csv", "--instance", "line.csv")
    assert status == 0 and "'CUT' is read as 'cut'" in notes and "ignored columns 'operator'" in notes
    (tmp_path / "plan.csv").write_text("job,machine,start\napron,cutt,0\napron,sew,soon\n")
    errors = command("check", "plan.csv", "--instance", "line.csv")[2]
    assert errors.count("error: ") == 2 and "no machine 'cutt' (did you mean 'cut'?)" in errors

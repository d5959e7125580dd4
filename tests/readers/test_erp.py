"""Orders and routings, as ERP systems export them, become jobs with the right times and rules.

The expected times are worked out by hand. Most tests change one thing in the small export below.
"""

import csv
import itertools
import pickle
import random
import re
from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pytest

import hfesp_jax as hf
from hfesp_jax.cli import run_command
from hfesp_jax.model.instance.instance import ticks_of, uses_plant_rules
from hfesp_jax.model.ticks.plant import setup_tables_of
from hfesp_jax.readers.timetable import read_timetable
from hfesp_jax.writers.erp_template import erp_sheets
from tests.helpers import ROOT, shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

START = "2027-05-03T06:00"  # a Monday
ORDERS = """Order,Product,Quantity,Due date,Customer
A1,BOLT,100,2027-05-04,Acme
A2,NUT,50,2027-05-03 18:00,Crane
A3,BOLT,10,,
"""
ROUTINGS = """\
Product,Operation,Work centre,Set-up time (min),Time per piece (min),Time per load (min),Only machine
BOLT,10,SAW,10,0.5,,
BOLT,20,OVEN,,,60,
NUT,10,SAW,20,1,,S2
PIN,10,SAW,5,1,,
"""
MACHINES = """Machine,Work centre,Power (kW),Speed factor
S1,SAW,10,1
S2,SAW,15,1.2
O1,OVEN,100,2
"""
# The orders' times on the two saws and in the oven.
# 50 min at a speed of 1.2 are 41.67, and 5 min are 4.17. The oven's speed does not shorten a load.
TIMES = [((50, 42), (60,)), ((None, 42), None), ((5, 4), (60,))]
USUAL_FILES = {"orders": ORDERS, "routings": ROUTINGS, "machines": MACHINES}
ROUTING_HEADER = ROUTINGS.partition("\n")[0] + "\n"
CALENDAR = "Work centre,Days,From,To\nSAW,Mon-Fri,06:00,14:00\n"


@pytest.fixture
def read_export(tmp_path, read_with_notes):
    """A function that writes an export to a new folder, export0 and so on, and reads it with `options`.

    The folder has the three usual files. A keyword argument adds a file or replaces one; None leaves it out.
    """
    folder_numbers = itertools.count()

    def read(options=None, **files):
        folder = tmp_path / f"export{next(folder_numbers)}"
        folder.mkdir()
        for name, content in (USUAL_FILES | files).items():
            if content is not None:
                (folder / f"{name}.csv").write_text(content, encoding="utf-8")
        return read_with_notes(folder, **{"clock_start": START} | (options or {}))

    return read


def times_of(instance):
    return [job.times for job in instance.jobs]


def machines_of(instance):
    return {machine.name: machine for stage in instance.stages for machine in stage.machines}


def workbook_of(**texts):
    """The rows of each sheet, from its text as CSV."""
    return {name: list(csv.reader(text.splitlines())) for name, text in texts.items()}


def setup_time(instance, before, after, stage=0, machine=0):
    """The set-up between two families on a machine. `before` is None for the machine's first job."""
    between, initial = setup_tables_of(instance.stages[stage], instance.stages[stage].machines[machine])
    times_by_next_family = initial if before is None else between.get(before, {})
    return times_by_next_family.get(after, 0)


def test_orders_and_routings_make_jobs(read_export):
    instance, notes = read_export()
    assert times_of(instance) == TIMES
    assert [(job.name, job.family, job.due_date) for job in instance.jobs] == [
        ("A1", "BOLT", 42 * 60),
        ("A2", "NUT", 12 * 60),
        ("A3", "BOLT", None),
    ]
    assert instance.jobs[0].details == {"Product": "BOLT", "Quantity": "100", "Customer": "Acme"}
    assert [machine.processing_power for machine in machines_of(instance).values()] == [10, 15, 100]
    assert "rounded to the nearest 1 min" in notes
    assert "the routings of 'PIN': no open order needs them" in notes
    assert "ignored" not in notes and "remark" not in notes


def test_every_form_gives_the_same_instance(read_export, read_sheets, read_text, read_with_notes, tmp_path):
    instance, _ = read_export()
    named_sheets = workbook_of(**USUAL_FILES)
    assert read_sheets(named_sheets, clock_start=START)[0] == instance
    unnamed_sheets = {f"Sheet{n}": rows for n, rows in enumerate(named_sheets.values())}
    assert read_sheets(unnamed_sheets, clock_start=START)[0] == instance
    sections_of_one_file = "".join(f"[{name}]\n{rows}" for name, rows in USUAL_FILES.items())
    assert read_text(sections_of_one_file, clock_start=START)[0] == instance

    paths = [tmp_path / f"2027-05-03_export_{name}.csv" for name in USUAL_FILES]
    for path, content in zip(paths, USUAL_FILES.values(), strict=True):
        path.write_text(content)
    assert read_with_notes(paths[::-1], clock_start=START)[0] == instance
    target = tmp_path / "all.json"
    assert run_command(["convert", *map(str, paths), str(target), "--clock-start", START]) == 0
    assert hf.read(target) == instance


def test_a_further_file_adds_to_a_workbook(read_sheets, read_with_notes, tmp_path):
    read_sheets(erp_sheets())
    (tmp_path / "downtime.csv").write_text("Machine,From,To\nLASER1,2027-03-01 08:00,2027-03-01 09:30\n")
    (tmp_path / "rush orders.csv").write_text("Order,Product,Quantity\nRUSH,TRAY,10\n")
    instance, _ = read_with_notes(
        [tmp_path / name for name in ("line.xlsx", "downtime.csv", "rush orders.csv")]
    )
    assert machines_of(instance)["LASER1"].downtime == ((60, 150),)
    assert (len(instance.jobs), instance.jobs[-1].name) == (15, "RUSH")


RUSH = "Order,Product,Quantity,Due date,Priority,Customer\nR1,BOLT,20,2027-05-04,1,Acme\n"


def names_of(instance):
    return [job.name for job in instance.jobs]


@pytest.mark.parametrize("main", ["orders", "Sheet1"])
@pytest.mark.parametrize("name", ["rush", "from Acme", "spare parts", "late shifts", "rush orders"])
def test_a_named_file_adds_its_orders_whatever_it_is_called(main, name, read_sheets, read_with_notes, tmp_path):
    read_sheets(workbook_of(**{main: ORDERS}, routings=ROUTINGS, machines=MACHINES), clock_start=START)
    (tmp_path / f"{name}.csv").write_text(RUSH)
    for options in {}, {"sheet": main}:
        instance, notes = read_with_notes(
            [tmp_path / "line.xlsx", tmp_path / f"{name}.csv"], clock_start=START, **options
        )
        assert names_of(instance) == ["A1", "A2", "A3", "R1"] and "left out the sheet" not in notes
        assert times_of(instance) == [*TIMES, ((10, 8), (60,))]


def test_a_named_workbook_adds_its_orders_to_a_folder(read_export, read_with_notes, tmp_path):
    read_export()
    workbook = openpyxl.Workbook()
    for row in csv.reader(RUSH.splitlines()):
        workbook.active.append(row)
    workbook.create_sheet("Empty")
    workbook.save(tmp_path / "new.xlsx")
    instance, notes = read_with_notes([tmp_path / "export0", tmp_path / "new.xlsx"], clock_start=START)
    assert names_of(instance) == ["A1", "A2", "A3", "R1"] and "is read as orders too" in notes


@pytest.mark.parametrize("main", ["orders", "Sheet1"])
@pytest.mark.parametrize("name", ["rush", "Urgent", "Eilaufträge", "Rush orders", "orders (2)"])
def test_a_sheet_of_rush_orders_adds_to_the_others(main, name, read_sheets):
    instance, notes = read_sheets(
        workbook_of(**{main: ORDERS, name: RUSH}, routings=ROUTINGS), clock_start=START
    )
    if (main, name) == ("Sheet1", "orders (2)"):  # here the second sheet is the only one called orders
        assert names_of(instance) == ["R1"] and "'Sheet1': it has the columns of orders" in notes
    else:
        assert names_of(instance) == ["A1", "A2", "A3", "R1"] and "left out the sheet" not in notes


def test_orders_that_are_left_out_get_the_true_reason(read_sheets, read_export):
    sheets = workbook_of(orders=ORDERS, archive=RUSH, routings=ROUTINGS)
    for instance, notes in read_sheets(sheets, clock_start=START), read_export(archive=RUSH):
        assert names_of(instance) == ["A1", "A2", "A3"] and "hold no orders" not in notes
        assert re.search("sheet 'archive': it has the columns of orders.*call it 'orders .2.' or 'rush'", notes)
    instance, notes = read_sheets(sheets, clock_start=START, sheet="archive")
    assert names_of(instance) == ["R1"] and "--sheet chooses 'archive'" in notes
    _, notes = read_export(rush=RUSH.replace("Quantity", "How many"))
    assert "sheet 'rush': if it holds orders, it lacks a column for the quantity" in notes


def test_priorities_on_two_scales_name_both_sheets(read_export):
    orders = "Order,Product,Quantity,Priority\nA1,BOLT,100,normal\n"
    with pytest.raises(hf.InputError, match=r"sheet 'rush', row 2.* against 'normal' in sheet 'orders', row 2"):
        read_export(orders=orders, rush=RUSH)
    instance, _ = read_export(orders=orders, rush=RUSH.replace(",1,", ",urgent,"))
    assert [job.weight for job in instance.jobs] == [1, 2]


def test_a_named_list_of_products_is_not_taken_for_orders(read_export, read_with_notes, tmp_path):
    read_export(products="No.,Item,Quantity\n1,BOLT,500\n")
    instance, _ = read_with_notes(sorted((tmp_path / "export0").iterdir()), clock_start=START)
    assert names_of(instance) == ["A1", "A2", "A3"]


# Each export states one order of 1200 pieces that is due at the end of 5 May. It takes 300 min on the saw,
# after a set-up of 30 min, and then 180 min in the oven.
SYSTEMS = {
    "SAP, in German": {
        "orders": """Auftrag;Material;Materialkurztext;Sollmenge;ME;Eckstarttermin;Eckendtermin;Systemstatus
1000001;4711;Bolzen;1.200;ST;03.05.2027;05.05.2027;FREI VOKL
1000002;4711;Bolzen;5;ST;00.00.0000;00.00.0000;FREI RÜCK GLFT
""",
        "routings": """Material;Folge;Vorgang;Arbeitsplatz;Basismenge;Rüstzeit;Einheit;Maschinenzeit;Einheit
000000000000004711;0;0020;OVEN;100;0;MIN;0,25;STD
000000000000004711;0;0010;SAW;10;0,5;STD;2,5;MIN
""",
    },
    "Business Central": {
        "orders": "Status,No.,Description,Source No.,Routing No.,Quantity,Starting Date,Due Date\n"
        'Released,101001,Bolt,4711,R-1,"1,200",5/13/2027,5/5/2027\nFinished,101002,Bolt,4711,R-1,5,,5/13/2027\n',
        "routings": "Routing No.,Operation No.,Type,No.,Work Center No.,Setup Time,"
        "Setup Time Unit of Meas. Code,"
        "Run Time,Run Time Unit of Meas. Code,Lot Size\n"
        "R-1,10,Work Center,SAW,SAW,0.5,HOURS,0.25,MINUTES,0\nR-1,20,Work "
        "Center,OVEN,OVEN,0,HOURS,15,MINUTES,100\n",
    },
    "Odoo": {
        "orders": "Reference,Product,Quantity To Produce,Unit of Measure,Deadline,State\n"
        "WH/MO/1,4711,1200.0,Units,2027-05-06 00:00:00,Confirmed\nWH/MO/2,4711,5.0,Units,,Cancelled\n",
        "routings": "Product,Operations/Operation,Operations/Sequence,Operations/Work Center,"
        "Operations/Setup Time,Operations/Duration\n4711,Sawing,100,SAW,30,0.25\n,Baking,100,OVEN,,0.15\n",
    },
    "ERPNext": {
        "orders": "ID,Status,Item To Manufacture,Item Name,Qty To Manufacture,Expected Delivery Date\n"
        "MFG-WO-1,Not Started,4711,Bolt,1200,2027-05-05\nMFG-WO-2,Completed,4711,Bolt,5,2027-05-05\n",
        "routings": "Item,Operation (Operations),Workstation (Operations),Setup Time (Operations),"
        "Operation Time (Operations),Batch Size "
        "(Operations)\n4711,Sawing,SAW,30,2.5,10\n,Baking,OVEN,0,15,100\n",
    },
    "Sage, with rates and loads": {
        "orders": "Works Order No\tStock Code\tQty Required\tDate Required\nW1\t4711\t1200 pcs\t20270505\n",
        "routings": "Stock Code\tOp No\tWork Centre\tSetup (h)\tPieces per hour\tHours per batch\t"
        "Pieces per batch\n4711\tOP10\tSAW\t0.5\t240\t\t\n4711\tOP20\tOVEN\t\t\t1\t500\n",
    },
    "times for 100 pieces": {
        "orders": "FA-Nr.;Artikelnummer;Menge;Liefertermin\nF1;4711;1200;05.05.27\n",
        "routings": "Artikelnummer;AG;Maschinengruppe;tr [min];te [min/100 Stk]\n"
        "4711;1;SAW;30;25\n4711;2;OVEN;0;15\n",
    },
    "each order's own operations": {
        "orders": "Production order,Item number,Order quantity,Delivery date\nP1,4711,1200,2027-05-05\n",
        "routings": "Production order,Oper. No.,Resource group,Setup time (s),Seconds per piece,Status\n"
        "P1,5,OVEN,0,60,Finished\nP1,10,SAW,1800,15,Partially completed\nP1,20,OVEN,0,9,\n",
    },
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_systems_export_gives_the_same_order(system, read_export):
    instance, _ = read_export(**SYSTEMS[system], machines=None)
    (job,) = instance.jobs
    visits = [(stage.name, *row) for stage, row in zip(instance.stages, job.times, strict=True) if row]
    assert [(name.removesuffix(" (2)"), time) for name, time in visits] == [("SAW", 300), ("OVEN", 180)]
    assert job.due_date == 66 * 60
    assert setup_time(instance, None, job.family, [stage.name for stage in instance.stages].index("SAW")) == 30


def test_the_title_rules_repeats_and_total_of_a_printed_list_change_nothing(read_export):
    header, *rows = ORDERS.splitlines()
    lines = ["Open orders of week 18", header, "-,-,-,-,-", *rows[:2], header, rows[2], rows[2], "Total,,160,,"]
    routings = ROUTINGS.replace(" (min)", "").replace("machine\n", "machine\n,-,,min,min,min,\n")
    instance, notes = read_export(orders="\n".join(lines), routings=routings)
    assert instance == read_export()[0] and "have no unit" not in notes


def test_unknown_headings_can_be_mapped_with_an_option(read_export):
    orders = ORDERS.replace("Order,Product,Quantity", "Ticket,Thing,How many")
    routings = ROUTINGS.replace("Work centre", "Cell").replace("Time per piece", "Norm")
    with pytest.raises(hf.InputError, match="--column work_centre=HEADING"):
        read_export(routings=routings.replace("Only machine", "x"))
    columns = {"order": "Ticket", "product": "Thing", "quantity": "How many", "work_centre": "Cell"}
    columns["piece_time"] = "Norm (min)"
    assert times_of(read_export({"columns": columns}, orders=orders, routings=routings)[0]) == TIMES
    with pytest.raises(hf.InputError, match="no column 'Rank' for priority"):
        read_export({"columns": {"priority": "Rank"}})


def test_options_of_an_export_are_refused_elsewhere(read_text):
    for options in {"priority": "larger-first"}, {"columns": {"quantity": "n"}}:
        with pytest.raises(hf.InputError, match="is for orders and routings"):
            read_text("job,a,b\nx,1,2\n", **options)


def test_a_table_of_whole_jobs_is_no_export(read_sheets):
    table = [("Order", "Product", "Work centre", "Run time"), ("a", "BOLT", "SAW", 7)]
    instance, _ = read_sheets(
        {"routings": table, "orders": [("Order", "Product", "Quantity", "Due"), ("a", "BOLT", 9, 20)]}
    )
    assert (instance.jobs[0].times, instance.jobs[0].due_date) == (((7,),), 20)


def test_times_are_rounded_to_the_chosen_decimals_and_never_to_0(read_export):
    assert times_of(read_export({"decimals": 1})[0])[2][0] == (5, 4.2)
    assert times_of(read_export({"time_unit": "s"})[0])[0][0] == (3000, 2500)
    instance, _ = read_export(orders="Order,Product,Quantity\na,BOLT,0.1\nb,BOLT,5\n")
    assert [times[0] for times in times_of(instance)] == [(1, 1), (3, 2)]


def test_times_with_no_unit_are_minutes(read_export):
    routings = ROUTINGS.replace(" (min)", "")
    instance, notes = read_export(routings=routings)
    assert times_of(instance) == TIMES and "are taken to be in minutes" in notes
    instance, _ = read_export({"time_unit": "h"}, routings=routings)
    assert instance.units.time == "min" and instance.jobs[0].times == ((3000, 2500), (3600,))


@pytest.mark.parametrize(
    ("heading", "cells", "option", "weights"),
    [
        ("Priority", ("1", "5", ""), None, [2, 1, 1]),
        ("Priority", ("1", "5", "3"), "larger-first", [1, 3, 2]),
        ("Priority (1 = low)", ("1", "5", "3"), None, [1, 3, 2]),
        ("Priority (9 = highest)", ("1", "5", "3"), None, [1, 3, 2]),
        ("Priority", ("0", "1", "0"), None, [1, 2, 1]),
        ("Priority", ("Low", "1 - High", ""), None, [1, 3, 2]),
        ("Priorität", ("hoch", "dringend", "mittel"), None, [2, 3, 1]),
        ("Prio", ("C", "A", "B"), None, [1, 3, 2]),
        ("Weight", ("12", "30", "7"), None, [1, 1, 1]),
    ],
)
def test_priorities_become_weights(heading, cells, option, weights, read_export):
    orders = f"Order,Product,Quantity,{heading}\n"
    orders += "".join(f"o{number},NUT,1,{priority}\n" for number, priority in enumerate(cells))
    instance, notes = read_export({"priority": option}, orders=orders)
    assert [job.weight for job in instance.jobs] == weights
    assert ("is taken as the most urgent" in notes) == (max(weights) > 1)
    assert instance.jobs[0].details[heading] == cells[0]


def test_a_set_up_follows_any_other_product(read_export):
    instance, _ = read_export()
    expected = {
        (None, "BOLT"): 10,
        ("NUT", "BOLT"): 10,
        ("BOLT", "BOLT"): 0,
        ("BOLT", "NUT"): 20,
        ("PIN", "NUT"): 20,
        ("gone", "NUT"): 20,
    }
    assert {pair: setup_time(instance, *pair, machine=1) for pair in expected} == expected


def test_the_solver_and_the_check_agree_on_set_ups(read_export):
    pytest.importorskip("ortools")
    changeovers = "stage,from,to,time\nSAW,NUT,BOLT,0\n"
    for files, least in ({}, 10 + 20), ({"changeovers": changeovers}, 20):
        result = hf.run(read_export(**files)[0], "exact", objectives=("setup_time", "makespan"))
        assert (result.schedules[0].setup_time, hf.check(result)) == (least, [])


def test_changeovers_may_name_product_families(read_export):
    products = "Product,Family\nBOLT,long\nPIN,long\nNUT,short\n"
    changeovers = "stage,from,to,time\nSAW,long,long,3\nSAW,long,short,40\nSAW,PIN,NUT,7\n"
    instance, _ = read_export(products=products, changeovers=changeovers)
    expected = {
        ("PIN", "BOLT"): 3,
        ("BOLT", "BOLT"): 0,
        ("BOLT", "NUT"): 40,
        ("PIN", "NUT"): 7,  # a row for the products beats one for their families
        ("NUT", "BOLT"): 10,  # with no row, the routing's set-up holds
        (None, "NUT"): 20,
    }
    assert {pair: setup_time(instance, *pair) for pair in expected} == expected
    assert "families change nothing" in read_export(products=products)[1]


def test_the_ticks_hold_the_tables_set_ups():
    """An entry in the table of pairs, or of initial set-ups, beats the new family's own set-up."""
    draw, names = random.Random(0), list("abcde")

    def some_times():
        return {name: draw.randrange(3) for name in draw.sample(names[:-1], 2)}

    for _ in range(30):
        by_family, initial, between = some_times(), some_times(), {name: some_times() for name in "ab"}
        machine = hf.Machine("m", setup_times=between)
        stage = hf.Stage("s", [machine], initial_setup=initial, family_setup=by_family)
        instance = hf.Instance([stage], [hf.Job(name, [[1]]) for name in names])
        plant = ticks_of(instance).plant
        # The table's last row is for a machine's first job.
        for before, row in (None, -1), *zip(names, plant.family, strict=True):
            for after, column in zip(names, plant.family, strict=True):
                stated = initial if before is None else between.get(before, {})
                expected = stated.get(after, 0 if after == before else by_family.get(after, 0))
                assert plant.setups[0, row, column] == setup_time(instance, before, after) == expected


def test_alternative_machines_have_their_own_times(read_export):
    routings = ROUTING_HEADER + "BOLT,10,SAW,10,1,,S1\nBOLT,10,SAW,30,0.6,,S2\nNUT,10,S1,5,1,,\n"
    instance, _ = read_export(routings=routings)
    assert times_of(instance) == [((100, 50),), ((50, None),), ((10, 5),)]
    assert [setup_time(instance, "NUT", "BOLT", machine=n) for n in (0, 1)] == [10, 30]


def test_two_operations_in_a_row_are_one(read_export):
    instance, notes = read_export(routings=ROUTINGS + "BOLT,15,SAW,7,0.1,,S1\n")
    # The second operation's set-up of 7 counts as work, and only S1 can do both.
    assert instance.jobs[0].times[0] == (50 + 7 + 10, None) and setup_time(instance, None, "BOLT") == 10
    assert "operations in a row" in notes


def test_a_second_visit_shares_the_machines(read_export):
    instance, _ = read_export(routings=ROUTINGS + "BOLT,30,SAW,7,0.1,,\n", setters="Setters\n1\n")
    assert [stage.name for stage in instance.stages] == ["SAW", "OVEN", "SAW (2)"]
    first, again = (instance.stages[n].machines[1] for n in (0, 2))
    assert (again.processing_power, instance.jobs[0].times[2]) == (15, (10, 8))
    assert first.setup_resources == again.setup_resources == {"setters": 1, "S2": 1}


def test_what_is_done_is_not_planned(read_export):
    orders = (
        "Order,Product,Quantity,Next operation,After\na,BOLT,10,20,\nb,BOLT,10,30,\nc,NUT,0,,\nd,BOLT,10,,b\n"
    )
    instance, notes = read_export(orders=orders)
    assert times_of(instance) == [(None, (60,)), TIMES[2]] and instance.jobs[1].after == ()
    assert "'b': none of their operations is left" in notes and "'c': their quantity is 0" in notes


def test_only_the_routings_in_use_can_be_at_fault(read_export):
    routings = ROUTINGS + "ODD,10,OVEN,,x,,\nODD,20,SAW,,1,,\nODD,30,NOWHERE,,1,,\nODD,40,DRILL,,1,,\n"
    machines = MACHINES + "D1,DRILL,5,1\nP1,PAINT,5,1\n"
    instance, notes = read_export(
        routings=routings, machines=machines, calendar=CALENDAR.replace("SAW", "PAINT")
    )
    assert [stage.name for stage in instance.stages] == ["SAW", "OVEN", "DRILL"]
    assert "the work centres 'PAINT': no routing names them" in notes


def test_a_release_in_the_past_is_the_start(read_export):
    instance, _ = read_export(
        orders="Order,Product,Quantity,Release date\na,NUT,1,2027-04-01\nb,NUT,1,2027-05-04\n"
    )
    assert [job.release_time for job in instance.jobs] == [0, 18 * 60]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"orders": ORDERS + "A4,BOLTS,1,,\n"}, "no routing for 'BOLTS' .did you mean 'BOLT'.*order 'A4'"),
        ({"orders": ORDERS + "A1,NUT,1,,\n"}, "row 5.*'A1' has a row already, sheet 'orders', row 2"),
        ({"orders": ORDERS + "A4,NUT,,,\n"}, "row 5, column C .Quantity.: the quantity is missing"),
        ({"orders": ORDERS + "A4,NUT,-1,,\n"}, "row 5, column C"),
        ({"orders": "Order,Product,Quantity\na,NUT,0\n"}, "no order has anything left to make"),
        ({"orders": "Order,Product\na,NUT\n"}, "--column quantity=HEADING"),
        ({"orders": "Order,Product,Quantity,Priority\na,NUT,1,soon\n"}, "found 'soon'"),
        ({"routings": ROUTINGS + "NUT,5,OVEN,,,1,\n"}, "routing of 'NUT' passes 'OVEN' before 'SAW'"),
        ({"routings": ROUTINGS + "NUT,10,OVEN,,,1,\n"}, "Alternatives must be machines of one work centre"),
        ({"routings": ROUTINGS + "BOLT,10,SAW,10,0.6,,\n"}, "row 2 too, with other times"),
        ({"routings": ROUTINGS + "NUT,20,OVN,,,1,\n"}, "no work centre 'OVN' .did you mean 'OVEN'"),
        ({"routings": ROUTINGS + "NUT,20,OVEN,,,1,S1\n"}, "no machine 'S1'.* among 'O1'"),
        ({"orders": ORDERS + "A4,NUT,1,05/06/2027,\n"}, "could have the day or the month first"),
        ({"orders": ""}, "orders.csv: the file is empty"),
        ({"orders": None}, "if these are routings, give the orders too"),
        (
            {"machines": "Work centre,Power\nSAW,1\n", "stages": "Work centre,Buffer\nSAW,1\n"},
            "--column machine=",
        ),
        ({"routings": ROUTINGS + "NUT,20,OVEN,5,,,\n"}, "row 6: the operation has no time"),
        ({"routings": ROUTINGS.replace("0.5", "0,5")}, "row 2: 8 fields under a header of 7"),
        ({"routings": ROUTINGS.replace("piece (min)", "piece (cmin)")}, "'cmin' is no unit of time"),
        ({"machines": MACHINES.replace("1.2", "0")}, "expected a speed factor above 0"),
        ({"machines": MACHINES + "s1,SAW,3,1\n"}, "the machine 's1' has a row already"),
        ({"setters": "Setters\ntwo\n"}, "expected a number, found 'two'"),
        ({"setters": "Work centre,Setters\nSAWS,2\n"}, "no work centre or machine 'SAWS'"),
    ],
)
def test_a_bad_export_is_refused_with_its_place_and_cause(files, message, read_export):
    with pytest.raises(hf.InputError, match=message):
        read_export(**files)


def test_without_a_start_due_dates_are_left_out_and_a_calendar_is_refused(read_export):
    instance, notes = read_export({"clock_start": None})
    assert instance.jobs[0].due_date is None and "give --clock-start" in notes
    with pytest.raises(hf.InputError, match="give --clock-start"):
        read_export({"clock_start": None}, calendar=CALENDAR)


def test_pieces_pause_and_loads_do_not(read_export):
    instance, notes = read_export(calendar=CALENDAR)
    assert [machine.pauses for machine in machines_of(instance).values()] == [True, True, False]
    assert [bool(machine.shifts) for machine in machines_of(instance).values()] == [True, True, False]
    assert "a load on 'O1' must run without a break" in notes
    instance, _ = read_export(machines="Machine,Work centre,Pauses\nS1,SAW,no\nS2,SAW,\nO1,OVEN,yes\n")
    assert [machine.pauses for machine in machines_of(instance).values()] == [False, True, True]


def test_a_work_centre_in_a_rule_is_all_its_machines(read_export):
    downtime = "Work centre,Machine,From,To\nSAW,S2,1 h,2 h\nOVEN,,3 h,4 h\n"
    instance, _ = read_export(machines=MACHINES.replace("S1", "SAW"), calendar=CALENDAR, downtime=downtime)
    assert [machine.downtime for machine in machines_of(instance).values()] == [(), ((60, 120),), ((180, 240),)]
    assert machines_of(instance)["S2"].shifts


def test_work_centres_may_stand_for_their_machines(read_export):
    centres = (
        "Work centre,Name,Machines,Power (kW),Efficiency (%),Cooling (h)\nSAW,Saws,2,10,50,\nOVEN,Oven,,90,,2\n"
    )
    instance, _ = read_export(machines=None, work_centres=centres, routings=ROUTINGS.replace("S2", "SAW 2"))
    assert {name: machine.processing_power for name, machine in machines_of(instance).items()} == {
        "SAW 1": 10,
        "SAW 2": 10,
        "OVEN": 90,
    }
    assert (instance.jobs[1].times[0], instance.stages[1].min_wait) == ((None, 100), 120)


def test_the_longest_wait_of_the_routings_holds(read_export):
    routings = "Item,Op,Work centre,min/pc,Wait time (h)\n"
    routings += "BOLT,1,SAW,1,2\nBOLT,2,OVEN,1,\nNUT,1,SAW,1,1\nNUT,2,OVEN,1,\n"
    instance, notes = read_export(routings=routings)
    assert instance.stages[0].min_wait == 120 and "differ by product" in notes


@pytest.mark.parametrize(
    "files",
    [
        {"setters": "Setters\n2\n"},
        {"setters": "2\n"},
        {"setters": "Setters,2\n"},
        {"setters": "Number of setters,2\n"},
        {"setters": "2 setters do all set-ups\n"},
        {"setters": "Our set-up crew\nPeople\n2\n"},
        {"setters": "Setting,Value\nSetters,2\n"},
        {"setters": "Name\nFirst\nSecond\n"},
        {"setters": "Setters\nFirst\nSecond\n"},
        {"setters": "Resource,Capacity\nsetters,2\n"},
        {"setters": "Work centre,Setters\nall,2\n"},
        {"setters": 'Count,Work centres\n2,"SAW, OVEN"\n'},
        {"contract": "Connection (kW),Setters\n500,2\n"},
        {"Einrichter": "Anzahl\n2\n"},
        {"resources": "Resource,Capacity\nSetters,2\n"},
        {"crews": "Crew,People\nSet-up crew,2\n"},
        {"staff": "Role,Count\nsetter,2\n"},
        {"crews": "Crew,People,Used for\nFitters,2,set-ups\n"},
    ],
)
def test_each_way_to_state_two_setters_gives_one_crew(files, read_export):
    instance, _ = read_export(**files)
    (crew,) = instance.resources
    assert (crew.capacity, crew.shifts) == (2, ())
    assert [machine.setup_resources for machine in machines_of(instance).values()] == [
        {crew.name: 1},
        {crew.name: 1},
        None,
    ]


def test_setters_may_have_shifts_and_absences(read_export):
    usual = (
        "resource,team,people,day,from,to\nsetters,a,1,Mon-Fri,06:00,14:00\nsetters,b,1,Mon-Thu,10:00,18:00\n"
    )
    expected = read_export(crews="crew\nsetters\n", resource_shifts=usual)[0].resources
    assert expected[0].capacity == 2
    for setters in (
        "Name,Days,From,To\nFirst,Mon-Fri,06:00,14:00\nSecond,Mon-Thu,10:00,18:00\n",
        "Shift,Setters,Days,From,To\nearly,1,Mon-Fri,06:00,14:00\nlate,1,Mon-Thu,10:00,18:00\n",
    ):
        instance, notes = read_export(setters=setters)
        assert instance.resources == expected and "ignored" not in notes
        assert not any(machine.shifts for machine in machines_of(instance).values())
    instance, _ = read_export(setters="Setters\n2\n", absences="resource,people,from,to\nsetters,1,1 h,2 h\n")
    assert instance.resources[0].unavailable == ((60, 120, 1),)


def test_each_work_centre_may_have_its_own_setters(read_export):
    routings = ROUTINGS.replace("OVEN,,", "OVEN,5,")
    instance, _ = read_export(routings=routings, setters="Work centre,Setters\nSAW,2\nOVEN,1\n")
    assert [(crew.name, crew.capacity) for crew in instance.resources] == [
        ("setters SAW", 2),
        ("setters OVEN", 1),
    ]
    assert machines_of(instance)["O1"].setup_resources == {"setters OVEN": 1}


# The keys clash with a timetable's own columns, and a spreadsheet would interpret the values.
AWKWARD_DETAILS = {
    "Start": "=1+1",
    "#": "007",
    "job": "#N/A",
    "Machine": "-",
    "family": "a;b",
    "Speed (m/s)": "客户",
}


def with_awkward_details(instance):
    first, *others = instance.jobs
    return replace(instance, jobs=[replace(first, details=AWKWARD_DETAILS), *others])


@pytest.mark.parametrize("format", ["json", "csv", "xlsx", "xlsx-table"])
def test_converting_loses_nothing(format, read_export, tmp_path):
    routings = ROUTINGS + "BOLT,10,SAW,10,0.5,,S1\nNUT,10,SAW,25,1,,S1\n"
    changeovers = "stage,from,to,time\nSAW,NUT,BOLT,0\nSAW,PIN,NUT,4\n"
    for files in {}, {"routings": routings, "changeovers": changeovers, "setters": "Setters\n2\n"}:
        instance = with_awkward_details(read_export(calendar=CALENDAR, **files)[0])
        hf.write(instance, tmp_path / "copy", format=format)
        assert hf.read(tmp_path / "copy") == instance


def test_an_ordinary_table_may_have_set_ups_by_family(read_text):
    table = "job,family,mix\na,milk,5\nb,cream,6\n[family setups]\nfamily,time\n"
    instance, _ = read_text(table + "milk,2\nCream,3\n")
    assert instance.stages[0].family_setup == {"milk": 2, "cream": 3}
    with pytest.raises(hf.InputError, match=r"no family 'creme' .did you mean 'cream'"):
        read_text(table + "creme,3\n")


def test_details_are_frozen_text_and_no_rule():
    plain = hf.Instance([hf.Stage("s", [hf.Machine("m")])], [hf.Job("a", [[1]])])

    def with_details(details):
        return replace(plain, jobs=[hf.Job("a", [[1]], details=details)])

    given = {" Customer ": "Acme ", "Note": ""}
    instance = with_details(given)
    given.clear()
    assert instance.jobs[0].details == {"Customer": "Acme"}
    assert {instance} == {pickle.loads(pickle.dumps(instance))}
    assert not uses_plant_rules(instance) and ticks_of(instance).plant.is_paper_shop
    for details in ["Acme"], {"Quantity": 5}, {"": "x"}, {"Note": "a\nb"}, {"a": "1", "a ": "2"}:
        with pytest.raises(hf.InputError, match="job 'a', details"):
            with_details(details)


def test_ordinary_tables_have_details_too(read_text):
    for content in (
        "job,Customer,saw,pack\na,Acme,1,2\nb,,3,4\n",
        "job,stage,time,Customer,Description\na,saw,1,Acme,x\na,pack,2,,y\nb,saw,3,,\nb,pack,4,,\n",
        "job,saw,pack\na,1,2\nb,3,4\n[jobs]\njob,release,Customer\na,0,Acme\n",
    ):
        assert [job.details for job in read_text(content)[0].jobs] == [{"Customer": "Acme"}, None]


def test_the_plans_files_carry_the_details(read_export, tmp_path):
    pytest.importorskip("ortools")
    instance = with_awkward_details(read_export()[0])
    result = hf.run(instance, "exact")
    hf.save(result, tmp_path / "out")
    with (tmp_path / "out" / "timetable.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:8] == ["job", "stage", "machine", "setup_start", "start", "end", "leave", "family"]
    of_job = {row["job"]: row for row in rows}
    assert [of_job["A2"][name] for name in ("family", "Quantity", "Customer")] == ["NUT", "50", "Crane"]
    assert of_job["A1"]["family"] == "BOLT"
    assert (of_job["A1"]["detail: family"], of_job["A1"]["detail: Start"]) == ("a;b", "'=1+1")
    for name in "timetable.csv", "timetable.xlsx":
        assert read_timetable(tmp_path / "out" / name, instance).operations == result.best().operations
    header, *work = openpyxl.load_workbook(tmp_path / "out" / "timetable.xlsx")["S2 · SAW"].values
    assert next(row for row in work if row[1] == "A2")[header.index("Customer")] == "Crane"


def test_cells_of_a_workbook_become_text(read_sheets):
    orders = [("Order", "Product", "Quantity", "Ordered", "Price", "Note", "Note", "#Margin")]
    orders += [("a", "NUT", 5, date(2027, 1, 2), 0.1 + 0.2, "one\ntwo", datetime(2027, 1, 2, 3, 4), 9)]
    instance, _ = read_sheets({"orders": orders, "routings": list(csv.reader(ROUTINGS.splitlines()))})
    assert dict(instance.jobs[0].details) == {
        "Product": "NUT", "Quantity": "5", "Ordered": "2027-01-02", "Price": "0.3", "Note": "one two",
        "Note (2)": "2027-01-02 03:04",
    }  # fmt: skip


def test_many_products_stay_small(read_export, tmp_path):
    """A table of set-ups for each pair of the 500 products would take far more than 300 bytes a job."""
    orders = "Order,Product,Quantity\n" + "".join(f"o{n},P{n % 500},{1 + n % 7}\n" for n in range(1000))
    routings = ROUTING_HEADER + "".join(f"P{n},10,SAW,{1 + n % 30},1,,\n" for n in range(500))
    instance, _ = read_export(orders=orders, routings=routings)
    assert setup_time(instance, "P499", "P29") == 30
    hf.write(instance, tmp_path / "many.json")
    assert (tmp_path / "many.json").stat().st_size < 300 * len(instance.jobs)


def test_the_template_is_the_same_in_every_form(tmp_path, read_with_notes, capsys):
    for target in "all", "one.csv", "one.json":
        assert run_command(["template", str(tmp_path / target), "--erp"]) == 0
    instance, notes = read_with_notes(tmp_path / "all" / "erp.xlsx")
    assert [hf.read(tmp_path / target) for target in ("all/erp", "one.csv", "one.json")] == [instance] * 3
    assert (len(instance.jobs), instance.machine_counts, instance.grid.max_power) == (14, (2, 2, 1, 2), 220)
    assert "left out" not in notes and "ignored" not in notes
    assert run_command(["convert", str(tmp_path / "all" / "erp"), str(tmp_path / "copy.json")]) == 0
    account = capsys.readouterr().out
    assert "carried to the timetable: 'Product', 'Quantity', 'Priority', 'Customer'" in account
    assert "work at COAT: 12 operations of 120 min to 180 min; a set-up of 25 min" in account


def test_the_manuals_example_is_read_with_nothing_left_out(read_text):
    (example,) = re.findall(r"```csv\n(.*?)```", (ROOT / "docs" / "erp.md").read_text(), re.DOTALL)
    instance, notes = read_text(example)
    assert times_of(instance) == TIMES[:2] and [job.weight for job in instance.jobs] == [2, 1]
    assert (instance.stages[1].min_wait, instance.resources[0].capacity) == (30, 1)
    assert "left out" not in notes and "ignored" not in notes


def test_the_reference_forge_has_the_times_that_its_routings_give(tmp_path, read_with_notes):
    forge = openpyxl.load_workbook(shared("cases/plants/forge.xlsx"))
    sheet = forge.create_sheet("setters")
    sheet.append(["Setters"])
    sheet.append([2])
    forge.save(tmp_path / "forge.xlsx")
    instance, notes = read_with_notes(tmp_path / "forge.xlsx", clock_start=START)
    assert (len(instance.jobs), instance.grid.max_power, instance.resources[0].capacity) == (60, 1500, 2)
    assert all(words in notes for words in ("batch ovens", "solar power", "Piece weight"))
    jobs = {job.name: job for job in instance.jobs}
    speeds = {row[0]: row[4] for row in forge["machines"].values}  # the speed factor, by machine
    for order, product, quantity, *_ in list(forge["orders"].values)[1:]:
        routing = {row[2]: row for row in forge["routings"].values if row[0] == product}  # by work centre
        for number, (stage, times) in enumerate(zip(instance.stages, jobs[order].times, strict=True)):
            assert (times is None) == (stage.name not in routing)
            for machine, time in zip(stage.machines, times or (), strict=False):
                *_, stated_setup, piece_time, only_machine, load_time = routing[stage.name]
                assert setup_time(instance, "another", product, number) == stated_setup
                exact = quantity * piece_time / speeds[machine.name] + load_time
                if only_machine in (None, machine.name):
                    assert abs(time - exact) <= 0.5001  # it is rounded to whole minutes
                else:
                    assert time is None

"""Latest ends, precedence, pins, resources and the grid are read from tables and options.

Hand-written tables are compared with the rules that they mean, and random plants must survive a round trip.
"""

import json
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import greedy
from hfesp_jax.model.instance.resources import availability
from hfesp_jax.readers.limit_values import read_limits, read_typed_limits
from tests.helpers import shared, wild_limits

MONDAY = "2027-01-04T06:00"
LINE = "job,saw (min),oven (min)\na,30,60\nb,20,40\nkW,10,200\n"
CREWED = (
    "job,saw (h),oven (h)\na,1,2\nb,1,2\n"
    "[machines]\nmachine,stage,setup crew,needs\nsaw,saw,1 setter,\noven,oven,,2 operators and crane\n"
)
CREWS = "[crews]\nname,capacity\nsetters,2\noperators,3\ncrane,1\n"
FORMATS = "csv", "xlsx", "xlsx-table"


def first_plan(instance):
    return greedy.first_plan(instance, ("makespan", "energy"))


def copy_of(instance, format, tmp_path, read_with_notes):
    hf.write(instance, tmp_path / "copy", format=format)
    copy, _ = read_with_notes(tmp_path / "copy")
    return copy


def people_on_duty(instance, resource_number, hours=48):
    """Pairs of an hour and the amount that is available from then on, without the entry for after `hours`."""
    return availability(instance.resources[resource_number], instance.units, 0, hours)[:-1]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "units", [None, hf.Units("min", "kW", "2027-01-04T06:07"), hf.Units("h", "MW", MONDAY), hf.Units("s")]
)
def test_tables_hold_every_rule(format, units, tmp_path, read_with_notes):
    for seed in range(8):
        instance = replace(wild_limits(seed, unit=0.5 if seed % 2 else 1), units=units)
        copy = copy_of(instance, format, tmp_path, read_with_notes)
        assert (copy, copy.units) == (instance, units), seed


@pytest.mark.parametrize("format", FORMATS)
def test_tables_hold_teams_and_odd_names(format, tmp_path, read_with_notes):
    teams = [
        {"amount": 2, "week": {"Mon-Fri": ["06:00-14:00", "22:00-02:00"]}, "dates": {"2027-01-06": []}},
        {"amount": 1, "breaks": {"Mon-Sun": ["12:00-12:30"]}},
        {"amount": 1, "week": {}, "dates": {"2027-01-09": ["08:00-12:00"]}},
    ]
    resources = [hf.Resource("2 crew", 3, [(1, 2, 1), (1, 2, 1)], shifts=teams), hf.Resource("crew", 2)]
    resources += [hf.Resource('5" die, left'), hf.Resource("mill")]
    machine = hf.Machine(
        "mill", 1, setup_resources={"crew": 2}, work_resources={"2 crew": 0.5, '5" die, left': 1}
    )
    jobs = [hf.Job(name, [[1]]) for name in ("a", "b", "a, b", "none")]
    jobs += [hf.Job("c", [[1]], after=["a", "b"]), hf.Job("d", [[1]], after=["a, b", "none"])]
    instance = hf.Instance(
        [hf.Stage("cut", [machine])], jobs, units=hf.Units("h", "kW", MONDAY), resources=resources
    )
    assert copy_of(instance, format, tmp_path, read_with_notes) == instance


def test_an_orders_row_may_give_its_latest_end_predecessors_power_factor_and_start(read_text):
    instance, notes = read_text(
        "order,latest finish,predecessors,power factor,fixed start,saw (min),oven (min)\n"
        '1,2027-01-04,,1.5,07:00,30,1.250\n2,14:00,,,,30,60\n3,-,"1,2",,,30,60\n4,,1 and 3,,,30,60\n',
        clock_start=MONDAY,
    )
    assert [job.latest_end for job in instance.jobs] == [18 * 60, 8 * 60, None, None]
    assert [job.after for job in instance.jobs] == [(), (), ("1", "2"), ("1", "3")]
    first = instance.jobs[0]
    assert (first.power_factor, first.pins, first.times[1]) == (1.5, {"saw": {"start": 60}}, (1.25,))
    assert "the start at the job's first, 'saw'" in notes


def test_a_latest_end_in_a_date_cell_is_the_end_of_its_day(read_sheets):
    rows = [["job", "latest_end", "saw (h)", "oven (h)"], ["a", datetime(2027, 1, 5), 1, 2]]
    instance, notes = read_sheets({"times": rows}, clock_start=MONDAY)
    assert instance.jobs[0].latest_end == 42 and "end of its day" in notes


def test_pins_and_cooling_are_read_from_the_table_and_from_a_sheet(read_text):
    instance, notes = read_text(
        "job,stage,machine,time,pinned,pinned_start,cooling\n"
        "a,cut,saw,3,,,2\na,cut,laser,2,x,5,\na,sew,hand,1,,,\nb,cut,saw,3,,,\nb,sew,hand,1,,,\n"
        "[pins]\njob,machine,start\nb,hand,20\n"
    )
    assert [job.pins for job in instance.jobs] == [
        {"cut": {"machine": "laser", "start": 5}},
        {"sew": {"machine": "hand", "start": 20}},
    ]
    assert (instance.stages[0].min_wait, notes) == (2, "")


def test_crews_may_share_the_sheets_of_shifts_and_downtime_with_machines(read_text):
    instance, notes = read_text(
        CREWED + CREWS + "[shifts]\nmachine,crew,people,day,from,to\n,,,Mon-Fri,06:00,22:00\n"
        ",operators,3,Mon-Fri,06:00,14:00\n,operators,2,Mon-Fri,14:00,22:00\n,operators,,2027-01-05,closed,\n"
        "[downtime]\nresource,amount,from,to\nsetters,1,2027-01-04 08:00,2027-01-04 10:00\n"
        "crane,,12:00,13:00\nsaw,,2027-01-04 08:00,2027-01-04 09:00\n",
        clock_start=MONDAY,
    )
    saw, oven = (stage.machines[0] for stage in instance.stages)
    assert (saw.setup_resources, oven.work_resources) == ({"setters": 1}, {"operators": 2, "crane": 1})
    assert instance.resources[0].unavailable == ((2, 4, 1),) and saw.downtime == ((2, 3),)
    assert people_on_duty(instance, 1) == [(0, 3), (8, 2), (16, 0)]
    assert availability(instance.resources[2], instance.units, 0, 24) == [(0, 1), (6, 0), (7, 1)]
    assert saw.shifts.week[0] == ((6 * 3600, 22 * 3600),) and "left out" not in notes


def test_shifts_on_the_sheet_of_crews_give_the_capacity(read_text):
    instance, notes = read_text(
        CREWED + "[resources]\nresource,people,day,from,to\noperators,2,Mon-Fri,06:00,14:00\n"
        "operators,1,Mon-Fri,12:00,20:00\nsetters,2,,,\ncrane,1,,,\n",
        clock_start=MONDAY,
    )
    assert [resource.capacity for resource in instance.resources] == [3, 2, 1] and notes == ""
    assert people_on_duty(instance, 0, 24) == [(0, 2), (6, 3), (8, 1), (14, 0)]


def test_a_sheet_called_resources_may_still_list_the_machines(read_text):
    instance, _ = read_text("job,saw,oven\na,1,2\n[resources]\nresource,capacity,power\nsaw,1,5\noven,1,9\n")
    assert ([stage.machines[0].processing_power for stage in instance.stages], instance.resources) == (
        [5, 9],
        (),
    )


@pytest.mark.parametrize(
    "sheet",
    [
        "max_power,interval,demand charge (EUR/kW)\n1.5 MW,30 min,12\n",
        "setting,value,unit\nPower limit,1500,kW\nMetering interval,0.5,h\nDemand charge,12000,EUR/MW\n",
        "Anschlussleistung (MW),1.5\nMessintervall,30\nLeistungspreis,€12 per kW\n",
    ],
)
def test_the_grid_is_read_however_it_is_laid_out(sheet, read_text):
    instance, notes = read_text(f"{LINE}[grid]\n{sheet}", clock_start="2027-01-04T06:07")
    # Costs are in price × kW × min, so 12 EUR a kW are 720. The first interval begins at 06:30.
    assert instance.grid == hf.Grid(interval=30, max_power=1500, demand_charge=720, offset=23)
    assert instance.units.currency == "EUR" and "left out" not in notes and "stays energy" in notes


def test_intervals_follow_the_clock_only_where_there_is_a_grid(read_text):
    hours = LINE.replace("min", "h")
    assert read_text(hours, clock_start="2027-01-04T06:07")[0].grid is None
    instance, _ = read_text(hours, clock_start="2027-01-04T06:07", max_power="1MW")
    assert (instance.units.time, instance.grid) == ("min", hf.Grid(max_power=1000, offset=8))


@pytest.mark.parametrize(("time", "power", "watts"), [("min", "kW", 1000), ("h", "MW", 10**6), ("s", "W", 1)])
def test_options_for_the_grid_are_converted_to_a_json_files_units(
    time, power, watts, tmp_path, read_with_notes
):
    stages, jobs = [hf.Stage("s", [hf.Machine("m", 2)])], [hf.Job("a", [[3600]])]
    hf.write(hf.Instance(stages, jobs, units=hf.Units(time, power)), tmp_path / "line.json")
    instance, _ = read_with_notes(tmp_path / "line.json", max_power="3MW", demand_charge=12)
    assert instance.grid.max_power * watts == 3 * 10**6
    seconds = {"s": 1, "min": 60, "h": 3600}[time]
    kwh_per_unit_of_energy, peak_in_kw = seconds * watts / 3_600_000, 2 * watts / 1000
    assert first_plan(instance).cost * kwh_per_unit_of_energy == pytest.approx(12 * peak_in_kw)
    assert read_typed_limits({"peak_power": "2MW"}, instance) == {"peak_power": 2 * 10**6 // watts}
    assert read_limits({"peak_power": 7}, None, instance) == {"peak_power": 7}
    limit = read_typed_limits({"cost": str(Decimal(24 * watts) / 1000)}, instance)["cost"]
    assert limit == first_plan(instance).cost


def test_the_commands_take_flags_for_the_power_limit_and_the_demand_charge(command, tmp_path):
    (tmp_path / "line.csv").write_text(LINE)
    (tmp_path / "plan.csv").write_text("job,machine,start\na,saw,0\na,oven,30\nb,saw,30\nb,oven,90\n")
    # The saw and the oven work together from 30 to 50, so the peak is 210 kW.
    assert command("check", "plan.csv", "--instance", "line.csv", "--max-power", "210kW")[0] == 0
    assert command("check", "plan.csv", "--instance", "line.csv", "--max-power", "0.2MW")[0] == 1
    instance = hf.read(tmp_path / "line.csv")
    hf.write(hf.Result(instance, [first_plan(instance)]), tmp_path / "result.json")
    assert command("check", "plan.csv", "--instance", "result.json", "--max-power", "0.2MW")[0] == 1
    assert "by its own rules" in command("check", "result.json", "--max-power", "1MW")[2]
    _, _, notes = command("convert", "line.csv", "line.json", "--demand-charge", "2.5")
    assert json.loads((tmp_path / "line.json").read_text())["grid"] == {"demand_charge": 150}
    assert "stays energy" in notes


def test_a_demand_charge_may_stand_beside_the_prices(read_text):
    instance, notes = read_text(
        f"{LINE}[tariff]\nfrom,to,price (EUR/kWh),demand charge (EUR/kW)\n"
        "06:00,22:00,0.3,14\n22:00,06:00,0.1,\n",
        clock_start=MONDAY,
    )
    assert instance.grid == hf.Grid(demand_charge=14 * 60) and "at whatever time" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("job,after,saw,oven\nab,,1,2\nb,abc,1,2\n", r"row 3, column B .*no job 'abc' \(did you mean 'ab'"),
        ("job,after,saw,oven\na,a,1,2\n", "row 2, column B .*after itself"),
        ("job,after,saw,oven\na,b,1,2\nb,a,1,2\n", "in a circle"),
        ("job,latest_end,saw,oven\na,soon,1,2\n", "row 2, column B .*expected a number"),
        ("job,latest_end,saw,oven\na,2027-01-04,1,2\n", "row 2, column B .*when the plan starts"),
        (LINE + "[pins]\njob,machine\na,ovn\n", "row 7, column B .*no machine 'ovn'"),
        (LINE + "[pins]\njob,stage,start\na,saw,1\na,saw,2\n", "row 8, column C .*contradicts"),
        ("job,machine,time,work_resources\na,saw,1,crane\n", "row 2, column D .*list it in a sheet"),
        (CREWED + CREWS.replace("crane", "hoist"), "column D .*no resource 'crane'"),
        (CREWED + CREWS + "[shifts]\ncrew,day,from,to\nseters,Mon,6:00,9:00\n", "no resource 'seters'"),
        (CREWED + CREWS + "[absences]\nname,from,to\n,1,2\n", "name of the resource is missing"),
        (CREWED + CREWS + "[absences]\nname,people,day\nsetters,1,Mon\n", "column B .*recurs"),
        (LINE + "[grid]\nmax_power (kVA)\n900\n", "row 7, column A .*'kVA'"),
        (LINE + "[grid]\ninterval,15\nmax powr,900\n", "did you mean max_power"),
        (LINE + "[grid]\ndemand_charge\n3 EUR/kWh\n", "money for each kW"),
    ],
)
def test_errors_name_the_cell_and_the_cause(content, message, read_text):
    with pytest.raises(hf.InputError, match=message):
        read_text(content)


def test_a_column_that_only_sounds_like_a_rule_is_left_out(read_text):
    instance, notes = read_text("job,machine,time,crew\na,saw,1,early\nb,saw,2,late\n")
    assert instance.resources == () and "left out the column for work_resources" in notes


def test_one_machine_at_two_stages_is_never_booked_twice(read_text):
    table = (
        "job,stage,machine,time,buffer\na,bake,oven,5,{}\na,rebake,Oven,5,\nb,bake,oven,5,\nb,rebake,Oven,5,\n"
    )
    instance, notes = read_text(table.format(""))
    plan = first_plan(instance)
    assert (plan.makespan, hf.check(plan), instance.resources) == (20, [], (hf.Resource("oven"),))
    assert "idle energy" in notes and "blocks" not in notes
    assert "A finished job that blocks it" in read_text(table.format("blocking"))[1]
    assert read_text(table.replace("buffer", "merge_machines").format("no"))[0].resources == ()
    assert read_text("job,stage,machine,time\na,cut,M1,5\na,sew,M1,5\n")[0].resources == ()


def test_a_second_visit_is_a_stage_with_the_same_machine(read_text):
    instance, notes = read_text(
        "job,sequence,stage,machine,time,power\na,10,heat,M1,30,9\na,20,forge,M1,30,4\na,30,heat,M1,20,\n"
        "b,10,heat,M1,30,\nb,20,forge,M1,30,\n[downtime]\nstage,from,to\nheat,200,210\n"
    )
    assert [stage.name for stage in instance.stages] == ["heat", "forge", "heat (2)"]
    heat, forge, again = (stage.machines[0] for stage in instance.stages)
    assert heat == again and (heat.work_resources, forge.work_resources) == ({"M1": 1}, None)
    assert heat.downtime == ((200, 210),) and "comes back to stage 'heat'" in notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("job,saw,oven,sublots\na,1,2,4\nb,2,3,2\n", "lot splitting is not"),
        ("job,saw,oven\na,1,2\n[machines]\nmachine,batch capacity\nsaw,1\noven,4\n", "batch ovens are not"),
        ("job,saw,oven\na,1,2\n[solar]\nhour,kW\n12,80\n", "solar power is not"),
        ("job,saw,oven\na,1,2\n[grid]\nmax_power,9\nPV (kW),80\n", "solar power is not"),
    ],
)
def test_what_is_not_planned_for_gets_a_note(content, note, read_text):
    instance, notes = read_text(content)
    assert note in notes and len(instance.stages) == 2


def test_the_template_shows_every_rule_and_has_a_plan(command, tmp_path):
    command("template", "plant.xlsx", "--plant")
    plant = hf.read(tmp_path / "plant.xlsx")
    assert all(any(getattr(job, name) for job in plant.jobs) for name in ("latest_end", "after", "pins"))
    assert plant.resources[1].shifts and plant.grid.demand_charge and plant.stages[0].min_wait
    assert hf.check(first_plan(plant)) == []


def test_a_benchmark_with_an_energy_limit_is_rounded_to_the_safe_side(read_text):
    jobs = [
        {"Id": n, "Operations": [{"Id": n, "MachineIndex": n, "ProcessingTime": 17, "PowerConsumption": power}]}
        for n, power in enumerate((43.660713237241865, 20.0))
    ]
    document = {
        "NumMachines": 2,
        "Jobs": jobs,
        "EnergyLimit": 1000.0,
        "Horizon": 90,
        "LengthMeteringInterval": 15,
    }
    instance, notes = read_text(json.dumps(document), "1.json")
    assert [(job.times, job.power_factor) for job in instance.jobs] == [
        (((17, None),), 43.6608),
        (((None, 17),), 20),
    ]
    assert instance.grid == hf.Grid(interval=15, max_power=66.6666) and "rounded up" in notes


def test_a_published_instance_has_a_valid_first_plan(read_with_notes):
    plan = first_plan(read_with_notes(shared("data/energy-limits/37.json"))[0])
    assert hf.check(plan) == [] and plan.makespan >= 113

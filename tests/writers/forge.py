"""A plant with a power limit, a demand charge and a crew, small enough to work its figures out by hand."""

import hfesp_jax as hf
from hfesp_jax.model.warm_start.begun_operations import measured

CREW = "=<b>$a_$"  # a spreadsheet, a page or Matplotlib would each interpret this name, unless it stays text
FURNACES = [hf.Machine("big", 100, work_resources={CREW: 1}), hf.Machine("small", 60, work_resources={CREW: 1})]
FORGE = hf.Instance(
    [hf.Stage("heat", FURNACES)],
    [hf.Job("a", [[30, None]]), hf.Job("b", [[None, 25]])],
    "forge",
    hf.Units("min", "kW", "2027-01-04T06:00", currency="EUR"),
    tariff=hf.Tariff([(0, 0.2)], period=60),
    resources=[hf.Resource(CREW, 2, unavailable=[(0, 20, 1)])],
    grid=hf.Grid(max_power=130, demand_charge=720),  # costs are in price × kW × min, so this is 12 EUR a kW
)
# From 06:15, 100 kW are drawn for 15 minutes and 60 kW for 5. The 75 kWh cost 15, and each kW of the peak 12.
PEAK = (
    "peak power 120 kW from 2027-01-04 06:15 to 2027-01-04 06:30, within the limit of 130 kW; "
    "the demand charge is 1440 EUR of the cost of 1455 EUR"
)


def forge_result(second_start=25, instance=FORGE):
    """A result with one plan. If job b starts at 15, the plan lacks crew and is above the power limit."""
    end = second_start + 25
    operations = [
        hf.Operation("a", "heat", "big", 0, 30, 30),
        hf.Operation("b", "heat", "small", second_start, end, end),
    ]
    plan = measured(instance, operations)
    return hf.Result(instance, [plan], broken_rules=tuple(hf.check(plan)))

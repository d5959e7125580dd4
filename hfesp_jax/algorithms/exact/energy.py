"""The energy that the machines use, and its cost, as expressions of the CP-SAT model."""

from ortools.sat.python.cp_model import IntVar, LinearExprT

from .cumulative_price import CumulativePrice
from .variables import Assignment, Variables


def energy(shop: Variables) -> LinearExprT:
    """Return the energy of all processing, set-ups, idling and restarts."""
    modes, at_price_one = shop.ticks.modes, CumulativePrice(shop, None)
    total = []
    for machine, assignments in enumerate(shop.on_machine):
        for assignment in assignments:
            times, powers = modes.times[assignment.job], shop.work_power[assignment.job]
            total += [int(times[mode]) * int(powers[mode]) * flag for mode, flag in assignment.modes.items()]
            total.append(int(shop.plant.setup_power[machine]) * shop.setup_time(assignment))
        if shop.can_restart[machine]:
            total += [_gap_before(shop, at_price_one, assignment) for assignment in assignments]
        elif assignments and (idle_power := int(shop.ticks.idle_power[machine])):
            total.append(idle_power * _idle_time(shop, machine))
    return sum(total)


def cost(shop: Variables) -> LinearExprT:
    """Return the cost of all energy under the tariff, with the demand charge for the peak."""
    rates = shop.plant.rates
    assert rates
    tariff, demand_charge = CumulativePrice(shop, rates), rates.peak_price * shop.peak
    parts = (_processing, _setup, _gap_before) if rates.prices.any() else ()
    return demand_charge + sum(
        part(shop, tariff, assignment) for assignment in shop.assignments() for part in parts
    )


def _idle_time(shop: Variables, machine: int) -> IntVar:
    """Return a variable for the working time in which the machine does nothing between its jobs.

    It may exceed that time, but can always equal it.
    """
    first, last = (shop.working_time(moment, machine) for moment in shop.span(machine))
    idle = shop.new_time()
    shop.model.add(first + shop.busy_time(machine) + idle == last)
    return idle


def _processing(shop: Variables, prices: CumulativePrice, assignment: Assignment) -> LinearExprT:
    """Return the cost of the assignment's processing, which is 0 unless it is chosen."""
    modes, times, total = shop.ticks.modes, assignment.times, 0
    at_power_one = prices.between(times.start, times.end, assignment.machine)
    for mode, flag in assignment.modes.items():
        length = int(modes.times[assignment.job, mode])
        amount = _zero_unless(shop, flag, at_power_one, prices.lowest * length, prices.highest * length)
        total += int(shop.work_power[assignment.job, mode]) * amount
    return total


def _setup(shop: Variables, prices: CumulativePrice, assignment: Assignment) -> LinearExprT:
    """Return the cost of the assignment's set-up, which is 0 unless it is chosen."""
    model, times, length = shop.model, assignment.times, shop.setup_time(assignment)
    if isinstance(length, int):
        return 0
    amount = _new_amount(shop, prices)
    # These bounds also make it 0 where the assignment is not chosen.
    model.add(amount >= prices.lowest * length)
    model.add(amount <= prices.highest * length)
    at_power_one = prices.between(times.setup_start, times.start, assignment.machine)
    model.add(amount == at_power_one).only_enforce_if(assignment.chosen)
    return int(shop.plant.setup_power[assignment.machine]) * amount


def _gap_before(shop: Variables, prices: CumulativePrice, assignment: Assignment) -> LinearExprT:
    """Return the cost of idling and of any restart before the assignment.

    The machine idles from its previous job's end on. Before a restart, it idles only until that job leaves.
    """
    model, machine, restart = shop.model, assignment.machine, assignment.restart
    setup_start, total = assignment.times.setup_start, 0
    if idle_power := int(shop.ticks.idle_power[machine]):
        idling, stays_on = _new_amount(shop, prices), [] if restart is None else [~restart]
        model.add(idling == 0).only_enforce_if([~flag for _, flag in shop.predecessors(assignment)])
        for before, flag in shop.predecessors(assignment):
            model.add(idling == prices.between(before.end, setup_start, machine)).only_enforce_if(
                flag, *stays_on
            )
            if restart is not None:
                model.add(idling == prices.between(before.end, before.leave, machine)).only_enforce_if(
                    flag, restart
                )
        total += idle_power * idling
    if restart is not None:
        price = _zero_unless(shop, restart, prices.price(setup_start), prices.lowest, prices.highest)
        total += int(shop.plant.restart_energy[machine]) * price
    return total


def _new_amount(shop: Variables, prices: CumulativePrice) -> IntVar:
    """Return a new variable for what a power of 1 costs over some stretch of time."""
    return shop.model.new_int_var(-prices.most if prices.lowest < 0 else 0, prices.most, "")


def _zero_unless(shop: Variables, flag: IntVar, value: LinearExprT, least: int, most: int) -> IntVar:
    """Return a variable that equals `value` if the flag is set, and 0 otherwise.

    With the flag set, the value must lie from `least` to `most`.
    """
    product = shop.model.new_int_var(min(least, 0), max(most, 0), "")
    shop.model.add(product == value).only_enforce_if(flag)
    shop.model.add(product >= least * flag)
    shop.model.add(product <= most * flag)
    return product

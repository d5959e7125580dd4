"""The sheet "family setups": set-up times that depend only on the family that follows."""

from ...errors import InputError
from ...files.headings import FAMILY_SETUP_COLUMNS
from ..formats.grid import Grid
from . import cells
from .facts import Facts
from .rule_sheets import RuleTable, columns_of, guard_of, header_with


def add_family_setups(grid: Grid, title: str, facts: Facts) -> None:
    facts.ledger.open(grid, guard_of(facts))
    if not (header := header_with(grid, ("family", "time"), FAMILY_SETUP_COLUMNS)):
        grid.usage.dismissed_whole = True
        raise InputError(f"{grid.place(None)}: it lacks the columns family and time")
    table = RuleTable(grid, header, columns_of(header, FAMILY_SETUP_COLUMNS), title, facts)
    of_jobs = (
        facts.stated["family", job].value if ("family", job) in facts.stated else job for job in facts.jobs
    )
    known = dict.fromkeys([*of_jobs, *facts.products])
    for row in grid.without_repeats(table.rows()):
        with facts.ledger:
            family = cells.name(table.take(row, "family"), place := table.place(row, "family"))
            if not facts.ours:  # an instance may have set-ups for a family that no job has
                family = facts.respellings.meant("family", family, known, place)
            place = table.place(row, "time")
            if (cell := table.take(row, "time")) is None:
                raise InputError(f"{place}: the time is missing; write 0 for no set-up")
            time = table.values("setup_time", cell, place, table.heading("time"))
            for owner in table.owners(row):
                facts.state("family_setup_time", (*owner, family), time, place)

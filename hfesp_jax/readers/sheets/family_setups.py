"""The sheet "family setups": set-up times that depend only on the family that follows."""

from ...errors import InputError
from ...files.headings import FAMILY_SETUP_COLUMNS
from ..formats.grid import Grid
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, header_with, rule_guard


def add_family_setups(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    builder.log.open(grid, rule_guard(builder))
    if not (header := header_with(grid, ("family", "time"), FAMILY_SETUP_COLUMNS)):
        grid.usage.dismissed_whole = True
        raise InputError(f"{grid.place(None)}: it lacks the columns family and time")
    table = RuleTable(grid, header, columns_of(header, FAMILY_SETUP_COLUMNS), title, builder)
    of_jobs = (
        builder.stated["family", job].value if ("family", job) in builder.stated else job
        for job in builder.jobs
    )
    known = dict.fromkeys([*of_jobs, *builder.products])
    for row in grid.without_repeats(table.rows()):
        with builder.log:
            family = table.name(row, "family")
            if not builder.written_by_us:  # an instance may have set-ups for a family that no job has
                family = builder.respellings.meant("family", family, known, table.place(row, "family"))
            place = table.place(row, "time")
            if (cell := table.take(row, "time")) is None:
                raise InputError(f"{place}: the time is missing; write 0 for no set-up")
            time = table.values.quantity("setup_time", cell, place, table.heading("time"))
            for owner in table.owners(row):
                builder.state("family_setup_time", (*owner, family), time, place)

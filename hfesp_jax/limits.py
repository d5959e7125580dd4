"""The greatest sizes that are accepted. They are checked before anything large is allocated."""

from .errors import InputError, quote

JOBS = 20_000
STAGES = 100
MACHINES = 1_000
TIMES = 5_000_000  # processing times, which are jobs × machines
SETUP_TIMES = 20_000_000  # distinct tables × families²
DOWNTIMES = 20_000  # intervals of one machine
RESOURCES = 256
DETAILS = 500  # columns of text for one job
METERING_INTERVALS = 2**17  # in a plan whose peak power matters
PRICES = 500_000  # of a tariff
POPULATION = 4_194_304
POPULATION_OPERATIONS = 2**30  # population × jobs × stages, in a search
INSTANCE_BYTES = 128 * 2**20
WORKBOOK_BYTES = 256 * 2**20  # once it is unpacked
CELLS = 20_000_000  # of one table or sheet
RESULT_BYTES = 2**30
NESTING = 32  # levels of lists and objects in JSON
NAME = 1_000  # characters


def require_at_most(value: int, limit: int, what: str) -> None:
    if value > limit:
        shown = f"{value:,}" if value < 10**18 else quote(value)
        raise InputError(f"{what}: {shown} is over the limit of {limit:,}")


def require_size(jobs: int, stages: int, machines: int) -> None:
    """Refuses an instance that is too large. `machines` counts those of all stages."""
    require_at_most(jobs, JOBS, "jobs")
    require_at_most(stages, STAGES, "stages")
    require_at_most(machines, MACHINES, "machines")
    require_at_most(jobs * machines, TIMES, "jobs × machines")

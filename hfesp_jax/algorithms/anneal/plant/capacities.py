"""The sizes to which a plant is padded, so that one compiled search serves many plants."""

from dataclasses import replace
from itertools import product

from ....evaluation.plant.data import table_lengths
from ....evaluation.plant.shop import PlantShape
from .solutions import FEW_JOBS

_JOBS = 128, 512, 1024, 2048, 4096, 8192, 20_000
_STAGES = 4, 8, 16, 32, 64, 128
_MACHINES = 16, 32, 64, 128, 256, 512, 1024
# A stage's machine is selected by comparing up to 8 of them, and by a gather among more.
_IN_A_STAGE = 1, 4, 8, 1024
_LEAST_ENTRIES = 2**18  # in the plant's tables


def serving_shapes(least: PlantShape, overtaking: bool) -> list[PlantShape]:
    """Return the padded shapes that can hold a plant, with the one to compile first.

    Larger ones serve too, since planning again leaves fewer jobs and should find the program compiled.
    """
    machines = _capacity(_MACHINES, least.machines)
    # The engine takes more modes than machines to mean that there are speeds.
    modes = machines if least.modes == least.machines else max(2 * machines, 1 << least.modes.bit_length())
    line = replace(
        least,
        stages=_capacity(_STAGES, least.stages),
        machines=machines,
        modes=modes,
        most_machines=_capacity(_IN_A_STAGE, least.most_machines),
        most_modes=_capacity(_IN_A_STAGE, least.most_modes),
    )
    jobs = [FEW_JOBS] if overtaking else [capacity for capacity in _JOBS if capacity >= least.jobs]
    entries = table_lengths(max(least.entries, _LEAST_ENTRIES))[:2]
    return [replace(line, jobs=count, entries=length) for count, length in product(jobs, entries)]


def _capacity(sizes: tuple[int, ...], count: int) -> int:
    """Return the least of the sizes that holds `count`, or `count` itself if none does."""
    return next((size for size in sizes if size >= count), count)

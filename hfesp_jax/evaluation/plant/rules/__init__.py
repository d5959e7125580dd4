"""A plant's rules, in a file each. `Rule` in `../shop.py` describes the steps that they can take part in."""

from ..shop import Rule
from .buffers import Buffers
from .cooling import Cooling
from .downtime import Downtime
from .energy import Energy
from .grid import Grid
from .latest_ends import LatestEnds
from .pins import Pins
from .power_factors import PowerFactors
from .precedence import Precedence
from .resources import Resources
from .restarts import Restarts
from .setups import Setups
from .tariff import Tariff
from .waits import Waits

__all__ = [
    "RULES",
    "Buffers",
    "Downtime",
    "Energy",
    "Grid",
    "LatestEnds",
    "Precedence",
    "Restarts",
    "Setups",
    "Tariff",
    "Waits",
]

# In the order in which they act. A set-up begins when the machine is vacant, and downtime needs its length. The
# grid and a restart need to know whether the machine was on before this operation.
RULES: tuple[type[Rule], ...] = (
    Buffers,
    Setups,
    Downtime,
    Waits,
    Cooling,
    Precedence,
    Pins,
    LatestEnds,
    Resources,
    PowerFactors,
    Grid,
    Restarts,
    Energy,
    Tariff,
)

"""A plant's rules, a file each."""

from ..shop import Rule
from .buffers import Buffers
from .downtime import Downtime
from .energy import Energy
from .restarts import Restarts
from .setups import Setups
from .tariff import Tariff
from .waits import Waits

__all__ = ["RULES", "Buffers", "Downtime", "Energy", "Restarts", "Setups", "Tariff", "Waits"]

# In the order in which they act. A set-up begins when the machine is vacant, downtime needs its length, and a
# restart needs to know whether the machine was on before this operation.
RULES: tuple[type[Rule], ...] = Buffers, Setups, Downtime, Waits, Restarts, Energy, Tariff

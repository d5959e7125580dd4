"""The plant's power under the price, to go below a Gantt chart."""

import numpy as np
from matplotlib.axes import Axes

from ...model.display import labelled
from ...model.schedule import Schedule
from ..curves import power_curve, price_curve

POWER_HEIGHT = 1.8  # inches
_POWER, _PRICE = "#0b6aa2", "#d55e00"


def plot_power(schedule: Schedule, ax: Axes) -> None:
    instance, (moments, power), last = schedule.instance, power_curve(schedule), ax.get_xlim()[1]
    ax.fill_between(moments, power, step="post", color=_POWER, alpha=0.45, linewidth=0)
    ax.set_ylabel(labelled("power", instance.units.power if instance.units else None), color=_POWER)
    ax.set_ylim(0, 1.05 * power.max(initial=0) or 1)
    if instance.tariff:
        (moments, prices), twin = price_curve(instance, last), ax.twinx()
        twin.step(
            np.append(moments, last), np.append(prices, prices[-1]), where="post", color=_PRICE, linewidth=1.2
        )
        twin.set_ylabel("price", color=_PRICE)

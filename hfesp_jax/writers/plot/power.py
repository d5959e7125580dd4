"""The plant's power under the price and the limit, to go below a Gantt chart."""

import numpy as np
from matplotlib.axes import Axes

from ...model.instance.instance import Instance
from ...model.results.result import Result
from ...model.ticks.metering import Peak
from ...model.timetable.schedule import Schedule, peak_in
from ...model.wording.display import Display, labelled
from ...model.wording.summary import states_peak
from ..curves import is_metered, mean_power_curve, power_curve, power_limit, price_curve, price_unit

POWER_HEIGHT = 1.8  # inches
_POWER, _PRICE, _MEAN, _LIMIT, _PEAK = "#0b6aa2", "#d55e00", "#08304b", "#d62728", "#f2c200"


def plot_power(result: Result, schedule: Schedule, ax: Axes) -> None:
    """Draw on axes that share their times with a Gantt chart."""
    instance, (_, last) = schedule.instance, ax.get_xlim()
    moments, power = power_curve(schedule)
    ax.fill_between(moments, power, step="post", color=_POWER, alpha=0.45, linewidth=0)
    ax.set_ylabel(labelled("power", instance.units.power if instance.units else None), color=_POWER)
    highest = power.max(initial=0)
    if states_peak(result):
        peak = peak_in(schedule)
        _draw_peak(ax, schedule, peak)
        highest = max(highest, float(peak.power))
    if is_metered(result):
        begins, means = mean_power_curve(schedule)
        ax.step(begins, means, where="post", color=_MEAN, linewidth=1, label="mean of each metering interval")
        highest = max(highest, means.max())
    if (limit := power_limit(result)) is not None:
        ax.axhline(float(limit), color=_LIMIT, linestyle="--", linewidth=1.2, label="limit on the mean")
        highest = max(highest, float(limit))
    if states_peak(result):
        ax.legend(
            ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0, borderpad=0.1
        )
    ax.set_ylim(0, 1.05 * highest or 1)
    if instance.tariff:
        _draw_prices(ax.twinx(), instance, last)


def _draw_peak(ax: Axes, schedule: Schedule, peak: Peak) -> None:
    ax.axvspan(float(peak.begins), float(peak.ends), color=_PEAK, alpha=0.6, zorder=0, label="peak")
    # The meter also counts restarts, which take no time, so the peak may lie above the curve.
    ax.scatter(float(peak.begins + peak.ends) / 2, float(peak.power), 60, _MEAN, marker="_")
    title = Display(schedule.instance).peak_text(schedule, peak).replace("; ", ";\n")
    ax.set_title(title, loc="left", size="medium", pad=18, parse_math=False)


def _draw_prices(ax: Axes, instance: Instance, last: float) -> None:
    moments, prices = price_curve(instance, last)
    ax.step(np.append(moments, last), np.append(prices, prices[-1]), where="post", color=_PRICE, linewidth=1.2)
    ax.set_ylabel(labelled("price", price_unit(instance)), color=_PRICE)

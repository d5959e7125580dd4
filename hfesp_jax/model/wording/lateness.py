"""How a plan stands against its due dates, in a sentence."""

from ..timetable.schedule import Schedule
from .phrases import counted, length_text


def lateness_text(schedule: Schedule) -> str:
    """Such as "7 orders late, the worst by 9 h", or "no order late". Weights play no part in it."""
    late_orders = int(schedule.late_jobs)
    if not late_orders:
        return "no order late"
    longest_delay = length_text(schedule.max_tardiness, schedule.instance.units)
    if late_orders == 1:
        return f"1 order late, by {longest_delay}"
    return f"{counted(late_orders, 'order')} late, the worst by {longest_delay}"

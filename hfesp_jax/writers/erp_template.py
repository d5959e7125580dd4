"""What `hfesp template --erp` writes out: the export of an invented maker of steel shelves and cabinets."""

from datetime import date, datetime

from .cells import Sheets

_MONDAY = datetime(2027, 3, 1, 7)
_TUE, _WED, _THU, _FRI = (date(2027, 3, day) for day in range(2, 6))


def erp_sheets() -> Sheets:
    """The first three are as an ERP system exports them. A planner keeps the others beside those."""
    return {
        "orders": [
            ("Order", "Product", "Quantity", "Due date", "Priority", "Customer"),
            ("WO-101", "SHELF", 240, _WED, "normal", "Northside Depot"),
            ("WO-102", "CABINET", 60, _TUE, "high", "City Clinic"),
            ("WO-103", "BRACKET", 600, _THU, "low", "Stock"),
            ("WO-104", "DOOR", 120, _TUE, "normal", "City Clinic"),
            ("WO-105", "PANEL", 200, _WED, "normal", "Harbour Works"),
            ("WO-106", "SHELF", 160, _THU, "normal", "Valley School"),
            ("WO-107", "TRAY", 300, _TUE, "high", "Harbour Works"),
            ("WO-108", "CABINET", 80, _THU, "normal", "Valley School"),
            ("WO-109", "DOOR", 160, _THU, "normal", "Valley School"),
            ("WO-110", "BRACKET", 400, _WED, "normal", "Northside Depot"),
            ("WO-111", "PANEL", 150, _FRI, "low", "Stock"),
            ("WO-112", "TRAY", 250, _FRI, "normal", "Northside Depot"),
            ("WO-113", "CABINET", 50, _WED, "high", "Harbour Works"),
            ("WO-114", "SHELF", 200, _FRI, "low", "Stock"),
        ],
        "routings": [
            (
                "Product", "Operation", "Work centre", "Set-up time (min)", "Time per piece (min)",
                "Time per load (min)", "Only machine",
            ),
            ("SHELF", 10, "CUT", 15, 0.8, None, None),
            ("SHELF", 20, "BEND", 30, 0.9, None, None),
            ("SHELF", 30, "WASH", None, 0.3, None, None),
            ("SHELF", 40, "COAT", 25, None, 150, None),
            ("CABINET", 10, "CUT", 20, 3.2, None, None),
            ("CABINET", 20, "BEND", 50, 3, None, "BRAKE1"),
            ("CABINET", 30, "WASH", None, 1.2, None, None),
            ("CABINET", 40, "COAT", 25, None, 180, None),
            ("DOOR", 10, "CUT", 15, 1.2, None, None),
            ("DOOR", 20, "BEND", 40, 1.4, None, None),
            ("DOOR", 30, "WASH", None, 0.5, None, None),
            ("DOOR", 40, "COAT", 25, None, 150, None),
            ("PANEL", 10, "CUT", 10, 0.9, None, None),
            ("PANEL", 20, "WASH", None, 0.4, None, None),
            ("PANEL", 30, "COAT", 25, None, 120, None),
            ("TRAY", 10, "CUT", 15, 0.5, None, None),
            ("TRAY", 20, "BEND", 35, 0.7, None, None),
            ("TRAY", 30, "WASH", None, 0.2, None, None),
            ("BRACKET", 10, "CUT", 10, 0.25, None, None),
            ("BRACKET", 20, "BEND", 30, 0.35, None, None),
            ("BRACKET", 30, "WASH", None, 0.1, None, None),
            ("BRACKET", 40, "COAT", 25, None, 120, None),
        ],
        "machines": [
            ("Machine", "Work centre", "Power (kW)", "Idle power (kW)", "Speed factor"),
            ("LASER1", "CUT", 45, 6, 1.25),
            ("LASER2", "CUT", 30, 4, 1),
            ("BRAKE1", "BEND", 15, 2, 1),
            ("BRAKE2", "BEND", 9, 1, 0.8),
            ("WASHER", "WASH", 55, 8, 1),
            ("OVEN1", "COAT", 90, 15, 1),
            ("OVEN2", "COAT", 75, 12, 1),
        ],
        "work centres": [
            ("Work centre", "Transport time (min)", "Min wait (min)", "Plan start"),
            ("CUT", 10, None, _MONDAY),
            ("BEND", 10, None, None),
            ("WASH", None, 20, None),
            ("COAT", None, None, None),
        ],
        "calendar": [
            ("Work centre", "Days", "From", "To"),
            ("CUT", "Mon-Fri", "07:00", "16:00"),
            ("BEND", "Mon-Fri", "07:00", "16:00"),
            ("WASH", "Mon-Fri", "07:00", "16:00"),
            ("COAT", "Mon-Fri", "07:00", "18:00"),
        ],
        "downtime": [("Machine", "From", "To")],
        "setters": [("Setters",), (1,)],
        "tariff": [
            ("Band", "Days", "From", "To", "Price (EUR/kWh)"),
            ("morning peak", "Mon-Fri", "07:00", "10:00", 0.32),
            ("midday", None, "11:00", "15:00", 0.14),
            ("evening peak", "Mon-Fri", "16:00", "20:00", 0.34),
            ("other hours", None, None, None, 0.22),
        ],
        "contract": [("Connection (kW)",), (220,)],
    }  # fmt: skip

"""Any input gives an instance or one of our errors. HFESP_FUZZ sets the number of tries."""

import io
import os
import random
import re
import zipfile
from collections import Counter

import pytest

import hfesp_jax as hf
from hfesp_jax.readers.timetable import read_timetable
from hfesp_jax.writers.csv_text import in_sections
from hfesp_jax.writers.template import plant_sheets, template_instance
from hfesp_jax.writers.write import WRITE_FORMATS
from tests.helpers import ROOT
from tests.readers.test_layouts import SAMPLES
from tests.readers.test_planners_files import TABLE, ods, xls

TOKENS = [
    *rb'0 -1 1e999 1e-30 NaN null true [] {} "" " , ; - . 1,234 1.5 [[ =1 job times'.split(),
    *rb"\ud800 1e99999999999999999999 1:30 2h (min) kW Total stage due 2027-01-04".split(),
    *rb"#N/A 1/2/27 0.333333333333333 instance 9999-12-31 step time_unit".split(),
    *rb"Mon (start) closed yes [shifts] 0001-01-01 24:00 2027-01-04T06:00Z".split(),
    *(b"", b"\0", b"\xff", b"\n", b"9" * 30, b"9" * 5000, "发²".encode(), b"\xef\xbb\xbf", b"ZZ9", b"blocking"),
]


PLANNERS = {
    "matrix": "Week 7\njob;release;due;saw 1 (min);saw 2;pack (h)\n"
    "a;4.1.2027 6:00;9;1:30;;1,5\nb;5.1.27;9;45;2h;1\nkW;;;9;2;1\n",
    "totals": "stage,a,b,c,sum\ncut,1,2,4,7\nsew,3,1,1,5\npack,2,2,9,13\nall,6,5,14,25\n",
    "bare": "cut sew pack\na 3 6 2\nb 5 1 4\n",
    "routing": "Order,Step,Operation,Duration,kW\n"
    "A,20,sew,1h 30,5\n,10,cut,45 min,\nB,10,cut,2h,2\nTotal,,,255 min,\n",
    "collection": "instance a\n1 1\n0 7\n+++++\ninstance b\n" + SAMPLES["orlib"][0],
    "timetable": "job,stage,machine,start,end,leave\n"
    "dry,ferment,oak vat,0,20,\ndry,filter,plate filter,21 h,,\n",
}
PLANNERS["calendar"] = """job,family,release,due,mix (h)\na,x,08:00,2027-03-29,2\nb,y,,17:00,1
[stages]\nstage,clock_start,time_zone\nmix,2027-03-27 06:00,Europe/Berlin
[shifts]\nday,from,to,break\nMon-Sun,6.00,22.30,12:00-12:30\n2027-04-01 to 2027-04-02,closed,,
[downtime]\nday,from,to\n,2027-03-30,2027-03-31\nTue,08:00,09:00\n[changeovers]\nfrom,to,time\n*,y,1
[tariff]\nday,from,to,price (ct/kWh)\n2027-03-28,08:00,19:59:59,30\n,,,10
"""
PLANNERS["series"] = """job,mix (h)\na,1\n[tariff]\nHourUTC,HourDK,PriceArea,price,unit
2027-01-04 05:00,2027-01-04 06:00,DK1,90,EUR/MWh\n2027-01-04 06:00,2027-01-04 07:00,DK1,80,EUR/MWh
"""
PLANNERS["hours"] = "job,mix (h)\na,1\n[tariff]\ndate,hour,price\n1/2/2027,23,3\n1/2/2027,24,2\n2/2/2027,1,1\n"
PLANNERS["shifts json"] = (ROOT / "tests/stored/shifts-instance-3.json").read_text()
PLANNERS["plant"] = in_sections(plant_sheets()).decode()
PLANNERS["plant json"] = (ROOT / "tests/stored/plant-instance-2.json").read_text()
PLANNERS["plant result"] = (ROOT / "tests/stored/plant-result-2.json").read_text()
BOOKS = {"xls": xls(TABLE), "ods": ods(TABLE)}


def damaged(data, chance):
    pieces = re.findall(rb'"[^"\n<>]*"|[\w.]+|.', data, re.DOTALL)
    for _ in range(chance.choice((1, 1, 2, 5))):
        start = chance.randrange(len(pieces) + 1)
        new = chance.choice(TOKENS if chance.random() < 0.6 else pieces or TOKENS)
        pieces[start : start + chance.choice((0, 1, 1, 1, 1, 7, 60))] = [new]
    return b"".join(pieces)


def damaged_inside(data, chance):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        victim = chance.choice(
            [name for name in source.namelist() if re.search("sheet|Strings|book|json|content", name)]
        )
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), chance) if name == victim else source.read(name))
    return copy.getvalue()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [*WRITE_FORMATS, *SAMPLES, *PLANNERS, *BOOKS, "result"])
def test_damaged_files(kind, tmp_path):
    path, chance, outcomes = tmp_path / "file", random.Random(kind), Counter()
    if kind in WRITE_FORMATS:
        hf.write(template_instance(), path, format=kind)
    elif kind in BOOKS or kind in PLANNERS:
        path.write_bytes(BOOKS.get(kind) or PLANNERS[kind].encode())
    else:
        path.write_text(
            SAMPLES[kind][0] if kind in SAMPLES else (ROOT / "tests/stored/result-1.json").read_text()
        )
    clean = path.read_bytes()
    for _ in range(int(os.environ.get("HFESP_FUZZ", 120))):
        inside = kind.startswith(("xlsx", "ods")) and chance.random() < 0.9
        path.write_bytes((damaged_inside if inside else damaged)(clean, chance))
        try:
            if kind in ("result", "plant result", "timetable"):
                hf.check(
                    hf.read_result(path) if kind != "timetable" else read_timetable(path, template_instance())
                )
            else:
                hf.read(path, instance="b" if kind == "collection" else None)
        except hf.InputError as error:
            assert "\n" not in str(error)
            outcomes["refused"] += 1
        else:
            outcomes["read"] += 1
    assert len(outcomes) == 2

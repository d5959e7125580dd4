"""A damaged file of any kind is read, or refused with an `InputError` of one line. Nothing else is raised.

The tests damage valid files at random. The environment variable HFESP_FUZZ sets the number of tries for each.
"""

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
from tests.readers.spreadsheets import ods, xls
from tests.readers.test_benchmark_formats import SAMPLES
from tests.readers.test_planners_files import TABLE

TRIES = int(os.environ.get("HFESP_FUZZ", 120))
# What is put into the files: extreme numbers, words that mean something to a reader, and bad encodings.
TOKENS = [
    *rb'0 -1 1e999 1e-30 NaN null true [] {} "" " , ; - . 1,234 1.5 [[ =1 job times'.split(),
    *rb"\ud800 1e99999999999999999999 1:30 2h (min) kW Total stage due 2027-01-04".split(),
    *rb"#N/A 1/2/27 0.333333333333333 instance 9999-12-31 step time_unit".split(),
    *rb"Mon (start) closed yes [shifts] 0001-01-01 24:00 2027-01-04T06:00Z".split(),
    *(b"", b"\0", b"\xff", b"\n", b"9" * 30, b"9" * 5000, "发²".encode(), b"\xef\xbb\xbf", b"ZZ9", b"blocking"),
]


# The valid files, beside those that `hf.write` makes and the benchmark formats.
TEXTS = {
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
TEXTS["calendar"] = """job,family,release,due,mix (h)\na,x,08:00,2027-03-29,2\nb,y,,17:00,1
[stages]\nstage,clock_start,time_zone\nmix,2027-03-27 06:00,Europe/Berlin
[shifts]\nday,from,to,break\nMon-Sun,6.00,22.30,12:00-12:30\n2027-04-01 to 2027-04-02,closed,,
[downtime]\nday,from,to\n,2027-03-30,2027-03-31\nTue,08:00,09:00\n[changeovers]\nfrom,to,time\n*,y,1
[tariff]\nday,from,to,price (ct/kWh)\n2027-03-28,08:00,19:59:59,30\n,,,10
"""
TEXTS["series"] = """job,mix (h)\na,1\n[tariff]\nHourUTC,HourDK,PriceArea,price,unit
2027-01-04 05:00,2027-01-04 06:00,DK1,90,EUR/MWh\n2027-01-04 06:00,2027-01-04 07:00,DK1,80,EUR/MWh
"""
TEXTS["hours"] = "job,mix (h)\na,1\n[tariff]\ndate,hour,price\n1/2/2027,23,3\n1/2/2027,24,2\n2/2/2027,1,1\n"
TEXTS["shifts json"] = (ROOT / "tests/stored/shifts-instance-3.json").read_text()
TEXTS["plant"] = in_sections(plant_sheets()).decode()
TEXTS["plant json"] = (ROOT / "tests/stored/plant-instance-2.json").read_text()
TEXTS["plant result"] = (ROOT / "tests/stored/plant-result-2.json").read_text()
TEXTS["result"] = (ROOT / "tests/stored/result-1.json").read_text()
WORKBOOKS = {"xls": xls(TABLE), "ods": ods(TABLE)}


def damaged(data, rng):
    """Replace a few runs of words or signs in the data, by a token or by another part of the data."""
    pieces = re.findall(rb'"[^"\n<>]*"|[\w.]+|.', data, re.DOTALL)
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.randrange(len(pieces) + 1)
        replacement = rng.choice(TOKENS if rng.random() < 0.6 else pieces or TOKENS)
        length = rng.choice((0, 1, 1, 1, 1, 7, 60))
        pieces[start : start + length] = [replacement]
    return b"".join(pieces)


def damaged_inside(data, rng):
    """Damage one file within a workbook's ZIP archive, and leave the archive itself valid."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        files_with_data = [
            name for name in source.namelist() if re.search("sheet|Strings|book|json|content", name)
        ]
        chosen = rng.choice(files_with_data)
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), rng) if name == chosen else source.read(name))
    return copy.getvalue()


def write_valid_file(kind, path):
    if kind in WRITE_FORMATS:
        hf.write(template_instance(), path, format=kind)
    elif kind in WORKBOOKS:
        path.write_bytes(WORKBOOKS[kind])
    elif kind in TEXTS:
        path.write_bytes(TEXTS[kind].encode())
    else:
        text, _times = SAMPLES[kind]
        path.write_text(text)


def read_as(kind, path):
    """Read the file with the reader for its kind. Plans are checked too, which must not fail either."""
    if kind in ("result", "plant result"):
        hf.check(hf.read_result(path))
    elif kind == "timetable":
        hf.check(read_timetable(path, template_instance()))
    else:
        hf.read(path, instance="b" if kind == "collection" else None)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [*WRITE_FORMATS, *SAMPLES, *TEXTS, *WORKBOOKS])
def test_a_damaged_file_is_read_or_refused_in_one_line(kind, tmp_path):
    path, rng, outcomes = tmp_path / "file", random.Random(kind), Counter()
    write_valid_file(kind, path)
    valid = path.read_bytes()
    is_archive = kind.startswith(("xlsx", "ods"))
    for _ in range(TRIES):
        damage = damaged_inside if is_archive and rng.random() < 0.9 else damaged
        path.write_bytes(damage(valid, rng))
        try:
            read_as(kind, path)
        except hf.InputError as error:
            assert "\n" not in str(error)
            outcomes["refused"] += 1
        else:
            outcomes["read"] += 1
    assert outcomes["read"] > 0 and outcomes["refused"] > 0  # so the damage is neither too mild nor too harsh

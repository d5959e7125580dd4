"""Any input gives an instance or one of our errors. HFESP_FUZZ sets the number of tries."""

import io
import os
import random
import re
import zipfile
from collections import Counter

import pytest

import hfesp_jax as hf
from hfesp_jax.writers.template import template_instance
from hfesp_jax.writers.write import WRITE_FORMATS
from tests.helpers import ROOT
from tests.readers.test_layouts import SAMPLES

TOKENS = [
    *rb'0 -1 1e999 1e-30 NaN null true [] {} "" " , ; - . 1,234 1.5 [[ =1 job times'.split(),
    *rb"\ud800 1e99999999999999999999".split(),
    *(b"", b"\0", b"\xff", b"\n", b"9" * 30, b"9" * 5000, "发²".encode(), b"\xef\xbb\xbf", b"ZZ9", b"blocking"),
]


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
            [name for name in source.namelist() if re.search("sheet|Strings|book|json", name)]
        )
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), chance) if name == victim else source.read(name))
    return copy.getvalue()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [*WRITE_FORMATS, *SAMPLES, "result"])
def test_damaged_files(kind, tmp_path):
    path, chance, outcomes = tmp_path / "file", random.Random(kind), Counter()
    if kind in WRITE_FORMATS:
        hf.write(template_instance(), path, format=kind)
    else:
        path.write_text(
            SAMPLES[kind][0] if kind in SAMPLES else (ROOT / "tests/stored/result-1.json").read_text()
        )
    clean = path.read_bytes()
    for _ in range(int(os.environ.get("HFESP_FUZZ", 120))):
        inside = kind.startswith("xlsx") and chance.random() < 0.9
        path.write_bytes((damaged_inside if inside else damaged)(clean, chance))
        try:
            hf.check(hf.read_result(path)) if kind == "result" else hf.read(path)
        except hf.InputError as error:
            assert "\n" not in str(error)
            outcomes["refused"] += 1
        else:
            outcomes["read"] += 1
    assert len(outcomes) == 2

"""A CSV table gives the same instance however it was saved, and a fault is named by its row and column."""

import warnings
from decimal import Decimal

import pytest

import hfesp_jax as hf
from hfesp_jax.writers.write import WRITE_FORMATS
from tests.helpers import CIDER

CLEAN = """job,stage,machine,processing_time,release_time,buffer,transport_time,processing_power,idle_power
007,ferment,F1,3,0,blocking,2,20,3
007,ferment,F2,4.5,,,,12.5,4
007,filter,X1,4,0,,,15,2
NA,ferment,F1,1,2,blocking,2,20,3
NA,filter,X1,2,2,,,,
"""
EXPECTED = hf.Instance(
    [
        hf.Stage("ferment", [hf.Machine("F1", 20, 3), hf.Machine("F2", 12.5, 4)], "blocking", 2),
        hf.Stage("filter", [hf.Machine("X1", 15, 2)]),
    ],
    [hf.Job("007", [[3, 4.5], [4]]), hf.Job("NA", [[1, None], [2]], 2)],
)
# As a spreadsheet saves it in Germany, with semicolons and decimal commas.
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "line.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return hf.read(tmp_path / "line.csv", **options)

    return read


def by_line(change):
    """The clean table, with each line made by `change` from that line's cells."""
    return "\n".join(change(line.split(",")) for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "quoted decimal comma": CLEAN.replace("4.5", '"4,5"'),
    "case and spaces": CLEAN.replace("idle_power", " Idle Power")
    .replace("job", "JOB ")
    .replace("blocking", " Blocking"),
    "units": CLEAN.replace("_time", " time (h)").replace("_power", "_power [kW]"),
    "column order": by_line(lambda cells: ",".join(reversed(cells))),
    "all quoted": by_line(lambda cells: ", ".join(f'"{cell}"' for cell in cells)),
    "title and empty rows": "Cider line, spring\n\n,,,\n" + CLEAN.replace("\nNA", "\n\n,,,,\nNA"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.filterwarnings("error", "ignore:left out row 1 .Cider line.")
@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same(name, read):
    assert read(SAVED[name]) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, "gbk") for name in ("发酵", "罐", "1号罐", "M机", "發酵罐", "干型（甲）")]  # noqa: RUF001
    + [
        (name, "cp1252")
        for name in ("Gärung", "Größe", "rosé", "fermentação", "Öl", "éléphant", "20 °C", "l’été")
    ],
)
def test_chinese_and_western_code_pages_are_recognised(name, encoding, read):
    with pytest.warns(UserWarning, match="not UTF-8; read as"):
        assert read(CLEAN.replace("ferment", name).encode(encoding)).stages[0].name == name


def test_a_code_page_that_is_unclear_is_asked_for(read):
    for name, encoding in ("A线", "gbk"), ("брожение", "cp1251"):
        with pytest.raises(hf.InputError, match=r"line 2: .*--encoding"):
            read(CLEAN.replace("ferment", name).encode(encoding))
        assert read(CLEAN.replace("ferment", name).encode(encoding), encoding=encoding).stages[0].name == name


def test_separators_of_thousands_are_told_from_decimal_signs_or_asked_for(read):
    def power(text, **options):
        return read(text, **options).stages[1].machines[0].processing_power

    assert power(GERMAN.replace(";15;", ";1.500;")) == power(CLEAN.replace(",15,", ',"1,500",')) == 1500
    assert power(GERMAN.replace(";15;", ";1 500,5;")) == 1500.5
    assert power(CLEAN.replace(",15,", ",1.500,")) == 1.5
    unclear = GERMAN.replace(",5", "").replace(";15;", ";1,500;")
    with pytest.raises(
        hf.InputError, match=r"row 4, column H \(processing_power\): '1,500' could be a fraction"
    ):
        read(unclear)
    assert (power(unclear, decimal=","), power(unclear, decimal=".")) == (1.5, 1500)


def test_extra_columns_are_named_and_headings_can_be_mapped(read):
    with pytest.warns(UserWarning, match="ignored columns 'asleep'; not given: idle_power"):
        assert read(CLEAN.replace("idle_power", "asleep")).stages[0].machines[0].idle_power == 0
    assert read(CLEAN.replace("idle_power", "休息"), columns={"idle_power": "休息"}) == EXPECTED
    with pytest.warns(UserWarning, match="ignored columns 'job notes'"):
        assert read(by_line(lambda cells: ",".join([*cells, "job notes"]))) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("idle_power", "idle_powr", "row 1, column I: unknown column 'idle_powr'; if it is idle_power"),
        ("idle_power", "job", "row 1, column I: a second column for job"),
        ("processing_time", "effort", "row 1: no column processing_time"),
        ("processing_time,release_time", "processing_time (shifts),release_time (h)", "the units differ"),
        (
            "1,2,blocking,2,20",
            "1,2,blocking,2,21",
            r"row 5, column H .* 21 for 'ferment', 'F1' contradicts 20 in row 2",
        ),
        ("4.5,,,,12.5,4", "4,5,,,,12.5,", "row 3: 10 fields under a header of 9"),
        ("4.5", "4.5x", r"row 3, column D \(processing_time\): expected a number, found '4.5x'"),
        ("4.5", "-4.5", "row 3, column D .* negative"),
        ("4.5", "", "row 3, column D .* the time is missing"),
        ("0,blocking", "0,blocked", "row 2, column F .* expected 'unlimited' or 'blocking'"),
        ("NA,filter", '"N\nA",filter', "row 6, column A .* line break"),
        ("007,ferment,F1", ",ferment,F1", "row 2, column A .* the name is missing"),
    ],
)
def test_faults_name_row_column_and_cause(old, new, message, read):
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(hf.InputError, match=rf"line\.csv: .*{message}"),
    ):
        read(CLEAN.replace(old, new))


NAMES = "=1+1", "'=x", "-", "<b>x</b>", 'a,"b";c', "007", "1e3", "发酵", "TRUE", "@a", "m", "M"
AWKWARD = hf.Instance(
    [
        hf.Stage(name, [hf.Machine(machine, 0.001, 0) for machine in NAMES], "blocking", 1.125)
        for name in NAMES[:2]
    ],
    [hf.Job(name, [[None, *range(10), 1.234]] * 2) for name in NAMES],
    "+name",
)
PRECISE = hf.from_arrays([[[Decimal("1234567890.12345678"), 10**9]]])
# Its machine and its job are both called like a heading.
CLASHING = hf.Instance([hf.Stage("s", [hf.Machine("job")])], [hf.Job("job", [[1]])])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", WRITE_FORMATS)
@pytest.mark.parametrize("instance", [hf.read(CIDER), AWKWARD, PRECISE, CLASHING])
def test_every_format_is_lossless(instance, format, tmp_path):
    hf.write(instance, tmp_path / "copy", format=format)
    assert hf.read(tmp_path / "copy") == instance

"""The text formats of the public benchmarks are told apart and read correctly.

Each has a small sample whose times are written out by hand. The public files themselves are read too.
"""

import csv

import pytest

import hfesp_jax as hf
from tests.helpers import shared

FLOW = [[[1], [2]], [[3], [4]], [[5], [6]]]
HYBRID = [[[1, 1], [2]], [[3, 3], [4]], [[5, 5], [6]]]
# For each format: a file's text, and the times in it by job, stage and machine.
SAMPLES = {
    "taillard": ("jobs, machines, seed, bounds :\n3 2 99 10 9\nprocessing times :\n1 3 5\n2 4 6\n", FLOW),
    "orlib": ("3 2\n0 1 1 2\n0 3 1 4\n0 5 1 6\n", FLOW),
    "carlier-neron": ("3\t2\n2\t1\t\n1 3 5\n2 4 6\n", HYBRID),
    "naderi-ruiz": ("3\n2\n2 1\n1 2\n3 4\n5 6\n", HYBRID),
    "wang": ("3 2\n2 1\n1 7 2\n3 8 4\n5 9 6\n", [[[1, 7], [2]], [[3, 8], [4]], [[5, 9], [6]]]),
    "job-rows": ("3\n2\n1 2\n3 4\n5 6\n", FLOW),
    "fjsplib": ("2 3 1.25\n2 2 1 4 2 5 1 3 6\n2 1 2 7 1 3 8\n", [[[4, 5], [6]], [[None, 7], [8]]]),
}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "line.txt").write_bytes(text.encode(encoding))
    return hf.read(tmp_path / "line.txt", **options)


@pytest.mark.parametrize("format", SAMPLES)
def test_each_format_is_recognised_however_it_was_saved(format, tmp_path):
    text, times = SAMPLES[format]
    assert read(tmp_path, text) == read(tmp_path, text, format=format) == hf.from_arrays(times)
    saved = "A title\r\n\r\n" + text.upper().replace("\n", " \r\n\r\n")
    assert read(tmp_path, saved, "utf-16", blocking="all") == hf.from_arrays(times, blocking="all")


def test_a_square_matrix_needs_its_format(tmp_path):
    with pytest.raises(hf.InputError, match="carlier-neron and naderi-ruiz; choose one with --format"):
        read(tmp_path, "2 2\n2 1\n1 2\n3 4\n")
    assert read(tmp_path, "2 2\n2 1\n1 2\n3 4\n", format="carlier-neron").jobs[0].times == ((1, 1), (3,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 2\n0 1 1 2\n0 3 1 4\n0 5 1\n", "as orlib, line 4: expected 4 numbers, found 3"),
        ("3 2\n0 1 1 2\n1 3 0 4\n0 5 1 6\n", "line 3: not a flow shop"),
        ("3 2\n0 1 1 2\n0 x 1 4\n", "line 3: expected a number, found 'x'"),
        ("3 2\n0 1 1 2\n0 -3 1 4\n", "line 3: expected a whole number that is not negative"),
        ("1000000000 2\n1 1 1\n", "jobs: 1,000,000,000 is over the limit"),
        ("1 1\n1000000000\n5\n", "machines: 1,000,000,000 is over the limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(text, message, tmp_path):
    with pytest.raises(hf.InputError, match=message):
        read(tmp_path, text)


def test_each_public_file_is_recognised_as_the_format_of_its_folder():
    with shared("data/best_known.csv").open() as table:
        names = {row["file"] for row in csv.DictReader(table)}
    for name in names:
        path, format = shared(f"data/{name}"), name.partition("/")[0]
        if "j10c10" in name:  # with as many jobs as stages, two formats fit
            with pytest.raises(hf.InputError, match="--format"):
                hf.read(path)
        else:
            assert hf.read(path) == hf.read(path, format=format)
    assert hf.read(shared("data/fjsplib/sdata-car1.fjs")) == hf.read(shared("data/orlib/car1.txt"))
    assert hf.read(shared("data/taillard/ta001.txt")).jobs[0].times == ((54,), (79,), (16,), (66,), (58,))


def test_machines_may_be_numbered_from_0_or_from_1(tmp_path):
    assert read(tmp_path, "3 2\n1 1 2 2\n1 3 2 4\n1 5 2 6\n") == hf.from_arrays(FLOW)
    assert read(tmp_path, "2 3\n2 2 0 4 1 5 1 2 6\n2 1 1 7 1 2 8\n") == hf.from_arrays(SAMPLES["fjsplib"][1])


def test_a_square_flow_shop_is_never_transposed_in_silence(tmp_path):
    rows = "1 2 3\n4 5 6\n7 8 9\n"
    with pytest.warns(UserWarning, match="each row is taken as a machine, and --format job-rows"):
        assert read(tmp_path, "3 3\n" + rows).jobs[0].times == ((1,), (4,), (7,))
    with pytest.warns(UserWarning, match="each row is taken as a job"):
        assert read(tmp_path, "3\n3\n" + rows).jobs[0].times == ((1,), (2,), (3,))
    assert read(tmp_path, "3 3 77 0 0\n" + rows).jobs[0].times == ((1,), (4,), (7,))


def test_an_instance_of_a_collection_is_chosen_by_its_name_or_number(tmp_path):
    text = (
        "Notes of 1995\n+++++++\ninstance one\n+++++++\n2 by 1\n1 1\n0 7\n+++++++\ninstance two\n"
        + SAMPLES["orlib"][0]
    )
    second = hf.from_arrays(FLOW, name="two")
    assert read(tmp_path, text, instance="TWO") == read(tmp_path, text, instance=2) == second
    for options, message in ({}, "holds 2 instances.*'one', 'two'"), ({"instance": 3}, "from 1 to 2"):
        with pytest.raises(hf.InputError, match=message):
            read(tmp_path, text, **options)
    with pytest.raises(hf.InputError, match="line 12: expected 4 numbers"):
        read(tmp_path, text.replace("0 3 1 4", "0 3 1"), instance=2)

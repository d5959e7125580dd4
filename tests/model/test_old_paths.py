"""The pickles of releases 0.1.0 and 0.2.0 find the model's classes under the paths that those gave them."""

import pickle
import subprocess
import sys

import pytest

import hfesp_jax as hf
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "module, name",
    [
        ("arrays", "from_arrays"),
        ("check", "check"),
        ("chromosomes", "random_chromosomes"),
        ("generate", "generate"),
        ("instance", "Machine"),
        ("result", "Progress"),
        ("speeds", "Speed"),
    ],
)
def test_a_pickled_reference_finds_the_public_object(module, name):
    package = hf.__name__ + ".model"
    # This is the shortest pickle of a global name: "c", the module, the name, and a full stop.
    assert pickle.loads(f"c{package}.{module}\n{name}\n.".encode()) is getattr(hf, name)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_pickle_loads_in_a_program_that_has_not_imported_the_package(release):
    program = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))['instance']).__name__)"
    stored = ROOT / "tests" / "stored" / f"objects-{release}.pickle"
    finished = subprocess.run([sys.executable, "-c", program, stored], cwd=ROOT, capture_output=True, text=True)
    assert finished.stdout.strip() == "Instance", finished.stderr

"""A user's type checker accepts the public names and rejects misspelt ones, and the version is stated alike."""

import pytest

import hfesp_jax as hf
from tests.helpers import ROOT, python

PROGRAM = """
import hfesp_jax as hf

instance = hf.generate(8, 2, 2, due_dates=True)
scores = hf.evaluate(instance, *hf.random_chromosomes(instance, 4), objectives=("tardiness", "energy"))
print(scores.tardiness.mean(), scores["mine"], hf.__version__.split("."), hf.indicators.igd, hf.toolkit.swap)
print(hf.run(instance).best().tardiness, hf.timetables(hf.prepare(instance), [0]).setup_start)
scores.tardyness
hf.evalute
hf.run(instance).best().tardyness
"""


@pytest.mark.slow
def test_mypy_accepts_measures_and_rejects_misspelt_names(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    mypy = python(
        "-m", "mypy", "--follow-imports=silent", "program.py", cwd=tmp_path, env={"MYPYPATH": str(ROOT)}
    )
    errors = [line for line in mypy.stdout.splitlines() if ": error:" in line]
    line_numbers = [int(line.split(":")[1]) for line in errors]
    assert line_numbers == [8, 9, 10], mypy.stdout  # the program's last three lines
    assert all("has no attribute" in line for line in errors)


def test_the_package_states_the_version_of_pyproject_toml():
    """The version comes from the installed metadata, so install the package again after changing it."""
    assert f'version = "{hf.__version__}"' in (ROOT / "pyproject.toml").read_text()

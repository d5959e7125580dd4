"""The cache on disk, the probe, and the fallback."""

import os
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend import cache, compiling, probe, xla
from hfesp_jax.backend.layout import Layout
from tests.helpers import python, random_instance


@dataclass(frozen=True)
class Multiple(compiling.Recipe):
    factor: int

    def trace(self):
        return jax.jit(self.layout.kernel(lambda x: x[::-1] * self.factor)).trace(np.zeros(3, np.int32))


def in_a_new_process(factor):
    """Run a program with nothing kept in memory, so that it comes from disk or from the compiler."""
    compiling._memory_entry.cache_clear()
    recipe = Multiple(jax.devices("cpu")[0], Layout(wide=False, kernels=True), factor)
    assert recipe.program()(np.int32([1, 2, 3])).tolist() == [3 * factor, 2 * factor, factor]


@pytest.fixture
def entries(tmp_path, monkeypatch):
    probe.tuning()
    monkeypatch.setenv("HFESP_CACHE_DIR", str(tmp_path))
    return lambda: sorted(tmp_path.glob("programs/*"), key=lambda path: path.stat().st_mtime_ns)


def test_a_stored_program_is_not_compiled_again(entries, compilations):
    in_a_new_process(2)
    with compilations() as seen:
        in_a_new_process(2)
        assert not seen
        in_a_new_process(3)
        assert seen
    assert len(entries()) == 2


def test_a_program_is_compiled_on_a_client_of_one_thread_and_runs_on_the_one_asked_for(entries, monkeypatch):
    monkeypatch.setattr(xla, "_FIRST_JAXLIB_TO_SPLIT_KERNELS", (0, 0, 0))
    monkeypatch.setenv("PJRT_NPROC", "2")
    elsewhere, compiled_on, real = xla.cpu_that_makes_kernels.__wrapped__(), [], compiling.compile_phases
    assert os.environ["PJRT_NPROC"] == "2"

    def watched(traced, device, *options):
        compiled_on.append(device)
        return real(traced, device, *options)

    monkeypatch.setattr(compiling, "cpu_that_makes_kernels", lambda: elsewhere)
    monkeypatch.setattr(compiling, "compile_phases", watched)
    for _ in "compiled", "from disk":
        in_a_new_process(5)
    assert [each.client for each in compiled_on] == [elsewhere.client] != [jax.devices("cpu")[0].client]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: b"", lambda data: data[:99] + data[100:]]
)
def test_a_damaged_entry_is_mended(damage, entries, compilations):
    in_a_new_process(2)
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    in_a_new_process(2)
    with compilations() as seen:
        in_a_new_process(2)
    assert not seen


def test_the_least_recently_used_go_first(entries, monkeypatch):
    for age, key in enumerate("abc"):
        cache.store(key, lambda: bytes(1000))
        os.utime(entries()[-1], (age, age))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    assert cache.load("a")
    cache.store("d", lambda: bytes(1000))
    cache.store("huge", lambda: bytes(4000))
    assert [key for key in (*"abcd", "huge") if cache.holds(key)] == ["a", "c", "d"]


def test_a_failed_write_leaves_nothing(entries, monkeypatch):
    def full(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", full)
    in_a_new_process(2)
    assert entries() == []


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="no owners here")
def test_a_folder_that_others_can_write_is_not_used(entries):
    cache.store("a", lambda: 1)
    entries()[0].parent.chmod(0o777)
    assert cache.load("a") is None


def test_it_can_be_turned_off_or_fail(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for place in "", tmp_path / "file":
        monkeypatch.setenv("HFESP_CACHE_DIR", str(place))
        assert cache.folder() is None
        in_a_new_process(2)


def test_beside_jaxs_own_cache(tmp_path):
    """A program that has been through JAX's cache loses its code when it is stored again."""
    script = """
import os, shutil
del os.environ["HFESP_CACHE_DIR"]
from hfesp_jax.backend import cache
from tests.backend.test_compiling import in_a_new_process
in_a_new_process(2)
shutil.rmtree(cache.folder())
in_a_new_process(2)
in_a_new_process(2)
"""
    env = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    assert python("-c", script, env=env, cwd=os.path.dirname(hf.__path__[0])).stderr == ""
    assert list(tmp_path.glob("hfesp_jax/programs/*.compiled"))


def test_the_probe_finds_all_in_order(entries):
    assert probe.tuning.__wrapped__() == (True, probe.OPTIONS)


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [
        (None, "cannot fuse loops"),
        (lambda real: lambda values, **_: values, "ignores the attribute"),
        (
            lambda real: lambda values, **_: real(values, inlineable="false", renamed="true"),
            "ignores the attribute",
        ),
    ],
    ids=["gone", "dropped", "unheeded"],
)
def test_the_probe_notices_a_jax_without_our_attribute(stand_in, message, entries, monkeypatch):
    from jax.experimental import xla_metadata

    monkeypatch.setattr(xla_metadata, "set_xla_metadata", stand_in and stand_in(xla_metadata.set_xla_metadata))
    with pytest.warns(UserWarning, match=message):
        assert not probe.tuning.__wrapped__().kernels
    assert entries() == []


def test_the_probe_drops_an_unknown_option(entries, monkeypatch):
    known = probe.OPTIONS
    monkeypatch.setattr(probe, "OPTIONS", known | {"xla_cpu_long_gone": True})
    with pytest.warns(UserWarning, match="lacks the compiler option xla_cpu_long_gone"):
        assert probe.tuning.__wrapped__() == (True, known)


@pytest.mark.slow
def test_kernels_that_fail_to_compile_give_way_to_plain_xla(entries, monkeypatch):
    instance = random_instance(0, 3, (2,))
    population, real = hf.random_chromosomes(instance, 5), jax.stages.Lowered.compile
    expected = hf.evaluate(instance, *population, layout="wide")

    def failing(lowered, *args, **options):
        if "xla_cpu_small_call" in lowered.as_text():
            raise jax.errors.JaxRuntimeError("INTERNAL: Invalid LLVM IR")
        return real(lowered, *args, **options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", failing)
    with pytest.warns(UserWarning, match="Invalid LLVM IR.*plain XLA"):
        np.testing.assert_array_equal(hf.evaluate(instance, *population), expected)
        schedule = hf.decode(instance, population[0][0], population[1][0])
        result = hf.run(instance, generations=1)
    compiling._memory_entry.cache_clear()
    assert (schedule.energy, hf.check(result), result.generations) == (expected.energy[0], [], 1)
    assert "plain XLA" in result.notes[0]

"""How programs get compiled: the cache on disk, the probe of XLA's abilities, and the fallback to plain XLA.

Most tests use a tiny program, and watch what XLA compiles and which files the cache holds.
"""

import os
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend import cache, compiling, probe, xla
from hfesp_jax.backend.layout import Layout
from tests.helpers import ROOT, python, random_instance


@dataclass(frozen=True)
class ReverseAndMultiply(compiling.Recipe):
    """A tiny program. Each factor makes a different one."""

    factor: int

    def trace(self):
        return jax.jit(self.layout.kernel(lambda x: x[::-1] * self.factor)).trace(np.zeros(3, np.int32))


def run_as_a_new_process(factor):
    """Run the program with nothing kept in memory, so that it comes from disk or from the compiler."""
    compiling._memory_entry.cache_clear()
    recipe = ReverseAndMultiply(jax.devices("cpu")[0], Layout(wide=False, kernels=True), factor)
    assert recipe.program()(np.int32([1, 2, 3])).tolist() == [3 * factor, 2 * factor, factor]


@pytest.fixture
def cache_files(tmp_path, monkeypatch):
    """Give the test an empty cache. Returns a function that lists its files, the least recently used first."""
    probe.tuning()  # now, so that the probe's verdict is not among the files
    monkeypatch.setenv("HFESP_CACHE_DIR", str(tmp_path))
    return lambda: sorted(tmp_path.glob("programs/*"), key=lambda path: path.stat().st_mtime_ns)


def test_a_stored_program_is_not_compiled_again(cache_files, compilations):
    run_as_a_new_process(2)
    with compilations() as compiled:
        run_as_a_new_process(2)
        assert not compiled
        run_as_a_new_process(3)
        assert compiled
    assert len(cache_files()) == 2


def test_a_program_is_compiled_on_a_client_of_one_thread_and_runs_on_the_one_asked_for(
    cache_files, monkeypatch
):
    """Only newer versions of jaxlib need this, so the test has every version count as one of them."""
    monkeypatch.setattr(xla, "_FIRST_JAXLIB_TO_SPLIT_KERNELS", (0, 0, 0))
    monkeypatch.setenv("PJRT_NPROC", "2")
    one_thread_device = xla.cpu_that_makes_kernels.__wrapped__()
    assert os.environ["PJRT_NPROC"] == "2"  # the user's own value is put back
    assert one_thread_device.client != jax.devices("cpu")[0].client

    compile_phases, clients_compiled_on = compiling.compile_phases, []

    def watched(traced, device, *options):
        clients_compiled_on.append(device.client)
        return compile_phases(traced, device, *options)

    monkeypatch.setattr(compiling, "cpu_that_makes_kernels", lambda: one_thread_device)
    monkeypatch.setattr(compiling, "compile_phases", watched)
    run_as_a_new_process(5)
    run_as_a_new_process(5)  # this time from disk
    assert clients_compiled_on == [one_thread_device.client]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-9], lambda data: b"", lambda data: data[:99] + data[100:]],
    ids=["cut short", "empty", "a byte lost"],
)
def test_a_damaged_file_is_replaced(damage, cache_files, compilations):
    run_as_a_new_process(2)
    (file,) = cache_files()
    file.write_bytes(damage(file.read_bytes()))
    run_as_a_new_process(2)
    with compilations() as compiled:
        run_as_a_new_process(2)
    assert not compiled


def test_a_full_cache_drops_the_least_recently_used(cache_files, monkeypatch):
    for last_used, key in enumerate("abc"):
        cache.store(key, lambda: bytes(1000))
        os.utime(cache_files()[-1], (last_used, last_used))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)  # enough for three of them
    assert cache.load("a")  # which leaves "b" as the least recently used
    cache.store("d", lambda: bytes(1000))
    cache.store("too large", lambda: bytes(4000))
    assert [key for key in (*"abcd", "too large") if cache.holds(key)] == ["a", "c", "d"]


def test_a_failed_write_leaves_no_file(cache_files, monkeypatch):
    def on_a_full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr(os, "fsync", on_a_full_disk)
    run_as_a_new_process(2)
    assert cache_files() == []


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="no owners here")
def test_a_folder_that_others_can_write_is_not_used(cache_files):
    cache.store("a", lambda: 1)
    cache_files()[0].parent.chmod(0o777)
    assert cache.load("a") is None


def test_programs_run_if_the_cache_is_turned_off_or_its_folder_cannot_be_made(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for folder in "", tmp_path / "file":
        monkeypatch.setenv("HFESP_CACHE_DIR", str(folder))
        assert cache.folder() is None
        run_as_a_new_process(2)


def test_our_cache_works_beside_jaxs_own(tmp_path):
    """A program that came out of JAX's cache loses its code when it is stored again.

    So the script empties our cache while JAX's is full, and must then be able to store and load the program.
    """
    script = """
import os, shutil
del os.environ["HFESP_CACHE_DIR"]
from hfesp_jax.backend import cache
from tests.backend.test_compiling import run_as_a_new_process
run_as_a_new_process(2)
shutil.rmtree(cache.folder())
run_as_a_new_process(2)
run_as_a_new_process(2)
"""
    env = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    process = python("-c", script, env=env, cwd=ROOT)
    assert (process.returncode, process.stderr) == (0, "")
    assert list(tmp_path.glob("hfesp_jax/programs/*.compiled"))


def probe_anew():
    """What the probe finds now, and not what this process remembers from its first probe."""
    return probe.tuning.__wrapped__()


def test_the_probe_finds_that_this_jax_makes_kernels_and_knows_our_options(cache_files):
    assert probe_anew() == probe.Tuning(kernels=True, options=probe.OPTIONS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("the function is gone", "cannot fuse loops"),
        ("it sets nothing", "ignores the attribute"),
        ("the attribute has another name", "ignores the attribute"),
    ],
)
def test_the_probe_notices_a_jax_that_lacks_the_attribute_for_kernels(
    change, message, cache_files, monkeypatch
):
    from jax.experimental import xla_metadata

    set_metadata = xla_metadata.set_xla_metadata
    stand_ins = {
        "the function is gone": None,
        "it sets nothing": lambda values, **_: values,
        "the attribute has another name": lambda values, **_: set_metadata(
            values, inlineable="false", renamed="true"
        ),
    }
    monkeypatch.setattr(xla_metadata, "set_xla_metadata", stand_ins[change])
    with pytest.warns(UserWarning, match=message):
        assert not probe_anew().kernels
    assert cache_files() == []  # so that the next process probes, and warns, again


def test_the_probe_drops_an_unknown_option(cache_files, monkeypatch):
    known_options = probe.OPTIONS
    monkeypatch.setattr(probe, "OPTIONS", known_options | {"xla_cpu_long_gone": True})
    with pytest.warns(UserWarning, match="lacks the compiler option xla_cpu_long_gone"):
        assert probe_anew() == probe.Tuning(kernels=True, options=known_options)


@pytest.mark.slow
def test_kernels_that_fail_to_compile_give_way_to_plain_xla(cache_files, monkeypatch):
    instance = random_instance(0, 3, (2,))
    order, machines = hf.random_chromosomes(instance, 5)
    expected = hf.evaluate(instance, order, machines, layout="wide")
    compile_lowered = jax.stages.Lowered.compile

    def failing_on_kernels(lowered, *args, **options):
        if "xla_cpu_small_call" in lowered.as_text():
            raise jax.errors.JaxRuntimeError("INTERNAL: Invalid LLVM IR")
        return compile_lowered(lowered, *args, **options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", failing_on_kernels)
    with pytest.warns(UserWarning, match="Invalid LLVM IR.*plain XLA"):
        np.testing.assert_array_equal(hf.evaluate(instance, order, machines), expected)
        schedule = hf.decode(instance, order[0], machines[0])
        result = hf.run(instance, generations=1)
    compiling._memory_entry.cache_clear()  # later tests must not get the fallback programs
    assert schedule.energy == expected.energy[0]
    assert (hf.check(result), result.generations) == ([], 1)
    assert "plain XLA" in result.notes[0]

"""What the fused layout promises beyond exact results, which the decoders' own tests hold it to."""

import sys

import jax
import numpy as np
import pytest

import hfesp_jax as hf
import kernel_costs
from hfesp_jax.backend import devices
from hfesp_jax.backend.fused import launching, runtime
from hfesp_jax.evaluation.fused import kernel, self_check
from hfesp_jax.evaluation.shape import shape_of
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import python, random_instance, small, wild_bill


@pytest.fixture
def first_use(monkeypatch):
    monkeypatch.setattr(devices, "_distrusted", set())
    monkeypatch.setattr(self_check, "_passed", set())


def assert_as_tiled(instance, count=40, **options):
    population = hf.random_chromosomes(instance, count)
    np.testing.assert_array_equal(
        hf.evaluate(instance, *population, layout="fused", **options),
        hf.evaluate(instance, *population, **options),
    )


def test_another_number_of_jobs_takes_the_same_kernel(first_use, monkeypatch):
    monkeypatch.setattr(self_check, "_MOST_SIMULATED", 9)
    known = set()
    for jobs in 70, 1, 33, 130:
        instance = random_instance(jobs, jobs, (2, 3, 2), [2], times=(0, 4))
        order, machines = hf.random_chromosomes(instance, 3)
        scores = hf.evaluate(instance, order, machines, layout="fused")
        assert scores.energy.tolist() == [
            simulate(instance, *each).energy for each in zip(order, machines, strict=True)
        ]
        assert set(runtime._sources) == (known := known or set(runtime._sources))


def test_inside_a_users_scan():
    problem, (order, machines) = hf.prepare(small(), layout="fused"), hf.random_chromosomes(small(), 40)

    def step(total, chromosomes):
        return total + hf.score(problem, *chromosomes).energy, None

    total, _ = jax.lax.scan(
        step, np.zeros(10, np.int32), (order.reshape(4, 10, -1), machines.reshape(4, 10, 8, -1))
    )
    np.testing.assert_array_equal(
        total, hf.evaluate(small(), order, machines).energy.reshape(4, 10).sum(axis=0)
    )


@pytest.mark.parametrize("part", ["scores", "records"])
def test_a_kernel_that_differs_gives_way(part, first_use, monkeypatch):
    def wrong(*given):
        found = launched(*given)
        return found._replace(**{part: jax.tree.map(lambda x: x + 1, getattr(found, part))})

    launched = kernel._launched
    monkeypatch.setattr(kernel, "_launched", wrong)
    with pytest.warns(UserWarning, match="differs from the plain simulation.*the wide layout takes over"):
        assert not hf.prepare(small(), layout="fused").layout.fused
    assert_as_tiled(small())  # and it says so only once


@pytest.mark.parametrize("cause", ["need warp-lang", "did not load .out of registers"])
def test_a_kernel_that_does_not_load_gives_way(cause, first_use, monkeypatch):
    def fail(source):
        raise RuntimeError("out of registers")

    if "warp" in cause:
        monkeypatch.setitem(sys.modules, "warp", None)
        monkeypatch.setattr(runtime, "_warp", runtime._warp.__wrapped__)
    else:
        monkeypatch.setattr(runtime, "defined", fail)
    with pytest.warns(UserWarning, match=cause):
        assert_as_tiled(small())


def test_a_gpu_that_warp_cannot_use():
    source = kernel._kernel(kernel.for_any_jobs(shape_of(small())), "first-come", False).source
    with pytest.raises(hf.DeviceError, match="did not load"):
        runtime.loaded(launching.variant(source, False), "cuda:99")


def test_a_line_with_too_many_stages_is_wide():
    layout = hf.prepare(hf.generate(2, 33, 1), layout="fused").layout
    assert (layout.wide, layout.fused) == (True, "")


@pytest.mark.slow
def test_it_is_quiet_keeps_to_our_cache_and_serves_several_devices(tmp_path):
    script = """
import jax, numpy as np, hfesp_jax as hf
from jax.sharding import NamedSharding, PartitionSpec
instance = hf.generate(5, 2, 2)
population = hf.random_chromosomes(instance, 6)
expected = hf.evaluate(instance, *population, layout="wide")
np.testing.assert_array_equal(hf.evaluate(instance, *population, layout="fused", device="all"), expected)
problem, mesh = hf.prepare(instance, layout="fused"), jax.make_mesh((2,), ("population",))
with jax.set_mesh(mesh):
    sharded = jax.device_put(population, NamedSharding(mesh, PartitionSpec("population")))
    np.testing.assert_array_equal(jax.jit(hf.score)(problem, *sharded), expected)
"""
    env = {
        "HFESP_CACHE_DIR": str(tmp_path / "ours"),
        "XDG_CACHE_HOME": str(tmp_path / "other"),
        "JAX_NUM_CPU_DEVICES": "2",
    }
    files = []
    for _ in range(2):  # the second process loads stored programs, and their kernels
        done = python("-c", script, env=env)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
        files.append({path: path.stat().st_ino for path in tmp_path.rglob("*")})
    assert files[0] == files[1]
    assert [path.name for path in tmp_path.iterdir()] == ["ours"]
    assert any(path.suffix == ".o" for path in files[0])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
@pytest.mark.parametrize("architecture", kernel_costs.ARCHITECTURES)
def test_it_compiles_for_gpus_without_spills(architecture):
    plant = wild_bill(3, 5, (2, 2))
    for instance, decoding in (hf.generate(120, 4, 5), "first-come"), (plant, "row-order"):
        shape = kernel.for_any_jobs(shape_of(instance))
        source = kernel._kernel(shape, decoding, False).source
        binary = kernel_costs.compiled(launching.variant(source, False), architecture)
        assert binary.local_bytes == 0
        assert sum(count for line, count in binary.instructions.items() if line >= 0) > 500

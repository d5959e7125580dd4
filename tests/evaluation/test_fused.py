"""The fused layout's kernel: how it is shared and stored, how it fails, and that it compiles for GPUs.

The kernel runs on the CPU here. That its results are exact is tested with the decoders, in every layout.
"""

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
from tests.helpers import (
    ROOT,
    assert_scores_match,
    python,
    random_instance,
    simulated,
    small,
    wild_energy_plant,
)


@pytest.fixture
def first_use(monkeypatch):
    """Forget which kernels have passed their self-check, and on which devices one has failed."""
    monkeypatch.setattr(devices, "_distrusted", set())
    monkeypatch.setattr(self_check, "_passed", set())


def assert_asking_for_fused_gives_the_usual_scores():
    instance = small()
    population = hf.random_chromosomes(instance, 40)
    np.testing.assert_array_equal(
        hf.evaluate(instance, *population, layout="fused"), hf.evaluate(instance, *population)
    )


def kernel_source(instance, decoding):
    shape = kernel.for_any_jobs(shape_of(instance))
    return launching.variant(kernel._kernel(shape, decoding, False).source, False)


def test_one_kernel_serves_any_number_of_jobs(first_use, monkeypatch):
    # The self-check of the first instance then simulates only some of its jobs, as it does for a long one.
    monkeypatch.setattr(self_check, "_MOST_SIMULATED", 9)

    def assert_as_simulated(jobs):
        instance = random_instance(jobs, jobs, (2, 3, 2), [2], times=(0, 4))
        population = hf.random_chromosomes(instance, 3)
        assert_scores_match(
            hf.evaluate(instance, *population, layout="fused"), simulated(instance, *population)
        )

    assert_as_simulated(70)
    loaded_kernels = set(runtime._sources)
    for jobs in 1, 33, 130:
        assert_as_simulated(jobs)
    assert set(runtime._sources) == loaded_kernels


def test_the_kernel_runs_inside_a_users_scan():
    problem = hf.prepare(small(), layout="fused")
    order, machines = hf.random_chromosomes(small(), 40)

    def add_energies(totals, batch):
        return totals + hf.score(problem, *batch).energy, None

    four_batches = order.reshape(4, 10, 8), machines.reshape(4, 10, 8, 3)
    totals, _ = jax.lax.scan(add_energies, np.zeros(10, np.int32), four_batches)
    energies = hf.evaluate(small(), order, machines).energy
    np.testing.assert_array_equal(totals, energies.reshape(4, 10).sum(axis=0))


@pytest.mark.parametrize("field", ["scores", "records"])
def test_a_kernel_with_wrong_results_gives_way_to_the_wide_layout(field, first_use, monkeypatch):
    launched = kernel._launched

    def off_by_one(*arguments):
        output = launched(*arguments)
        wrong = jax.tree.map(lambda values: values + 1, getattr(output, field))
        return output._replace(**{field: wrong})

    monkeypatch.setattr(kernel, "_launched", off_by_one)
    with pytest.warns(UserWarning, match="differs from the plain simulation.*the wide layout takes over"):
        assert not hf.prepare(small(), layout="fused").layout.fused
    # It warns only once: pytest is set up to make this warning an error.
    assert_asking_for_fused_gives_the_usual_scores()


def test_without_warp_the_wide_layout_takes_over(first_use, monkeypatch):
    monkeypatch.setitem(sys.modules, "warp", None)
    monkeypatch.setattr(runtime, "_warp", runtime._warp.__wrapped__)  # which imports it anew
    with pytest.warns(UserWarning, match="need warp-lang"):
        assert_asking_for_fused_gives_the_usual_scores()


def test_a_kernel_that_does_not_load_gives_way_to_the_wide_layout(first_use, monkeypatch):
    def fail(source):
        raise RuntimeError("out of registers")

    monkeypatch.setattr(runtime, "defined", fail)
    with pytest.warns(UserWarning, match=r"did not load \(out of registers"):
        assert_asking_for_fused_gives_the_usual_scores()


def test_a_gpu_that_warp_cannot_use_is_a_device_error():
    source = kernel_source(small(), "first-come")
    with pytest.raises(hf.DeviceError, match="did not load"):
        runtime.loaded(source, "cuda:99")


def test_a_line_with_too_many_stages_for_a_kernel_takes_the_wide_layout():
    layout = hf.prepare(hf.generate(2, 33, 1), layout="fused").layout  # a kernel takes up to 32
    assert (layout.wide, layout.fused) == (True, "")


@pytest.mark.slow
def test_kernels_serve_several_devices_print_nothing_and_are_stored_only_in_our_cache(tmp_path):
    script = """
import jax, numpy as np, hfesp_jax as hf
from jax.sharding import NamedSharding, PartitionSpec
from tests.helpers import points, simulated

instance = hf.generate(5, 2, 2)
population = hf.random_chromosomes(instance, 6)
expected = np.transpose(points(simulated(instance, *population)))
np.testing.assert_array_equal(hf.evaluate(instance, *population, layout="fused", device="all"), expected)

problem, mesh = hf.prepare(instance, layout="fused"), jax.make_mesh((2,), ("population",))
with jax.set_mesh(mesh):
    sharded = jax.device_put(population, NamedSharding(mesh, PartitionSpec("population")))
    np.testing.assert_array_equal(jax.jit(hf.score)(problem, *sharded), expected)
"""
    env = {
        "HFESP_CACHE_DIR": str(tmp_path / "ours"),
        "XDG_CACHE_HOME": str(tmp_path / "other"),  # where Warp would keep its kernels
        "JAX_NUM_CPU_DEVICES": "2",
    }

    def files_after_a_run():
        """Each file's inode, which changes if the file is written again."""
        process = python("-c", script, env=env, cwd=ROOT)
        assert (process.returncode, process.stdout, process.stderr) == (0, "", "")
        return {path: path.stat().st_ino for path in tmp_path.rglob("*")}

    files = files_after_a_run()
    assert files_after_a_run() == files  # the second process loads the stored programs and their kernels
    assert [path.name for path in tmp_path.iterdir()] == ["ours"]
    assert any(path.suffix == ".o" for path in files)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
@pytest.mark.parametrize("architecture", kernel_costs.ARCHITECTURES)
def test_kernels_compile_for_gpus_without_spilling_registers(architecture):
    papers_shop, plant = hf.generate(120, 4, 5), wild_energy_plant(3, 5, (2, 2))
    for instance, decoding in (papers_shop, "first-come"), (plant, "row-order"):
        binary = kernel_costs.compiled(kernel_source(instance, decoding), architecture)
        assert binary.local_bytes == 0
        # An empty kernel would not spill either. Line -1 stands for Warp's own code.
        assert sum(count for line, count in binary.instructions.items() if line >= 0) > 500

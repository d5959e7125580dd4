"""The package as a guest: inside other people's programs, with their settings, and on machines that fail."""

from contextlib import ExitStack
from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import toolkit
from hfesp_jax.algorithms import NAMES
from hfesp_jax.evaluation.shape import bytes_per_individual
from tests.helpers import ROOT, python, small

KEY = np.uint32([1, 2])
STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_ENABLE_X64": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_NUM_CPU_DEVICES": "2",
    "JAX_PLATFORMS": "cpu",
}


def strictly():
    stack = ExitStack()
    stack.enter_context(jax.numpy_rank_promotion("raise"))
    stack.enter_context(jax.numpy_dtype_promotion("strict"))
    stack.enter_context(jax.enable_x64(True))
    return stack


def types_in(jaxpr):
    for equation in jaxpr.eqns:
        yield from (str(each.aval.dtype) for each in equation.outvars if not each.aval.weak_type)
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from types_in(inner)


@pytest.mark.parametrize("name", NAMES)
def test_pure_functions_trace_strictly_and_use_no_wide_floats(name):
    algorithm, problem = hf.algorithm(name), hf.prepare(small())

    def everything(key, problem):
        state = algorithm.step(key, algorithm.init(key, problem, 10), problem, 0.5)
        return algorithm.receive(state, problem, toolkit.random_genes(key, problem, 2))

    with strictly():
        assert "float64" not in set(types_in(jax.make_jaxpr(everything)(KEY, problem).jaxpr))


def test_the_toolkit_and_score_trace_strictly():
    def everything(key, problem):
        genes = toolkit.random_genes(key, problem, 10)
        scores = toolkit.score_genes(problem, genes)
        genes = toolkit.crossover(key, problem, genes, toolkit.tournament(key, problem, scores, 10), 0.5)
        genes = toolkit.pack(problem, *toolkit.unpack(problem, toolkit.mutate(key, problem, genes, 0.5)))
        again = jax.vmap(hf.score, (None, 0, 0))(problem, *toolkit.unpack(problem, genes))
        archive = toolkit.record(problem, toolkit.empty_archive(problem), genes, again)
        return archive, toolkit.elite(problem, scores, 3), toolkit.dominates(scores, again)

    with strictly():
        assert "float64" not in set(types_in(jax.make_jaxpr(everything)(KEY, hf.prepare(small())).jaxpr))


@pytest.mark.slow
def test_strict_settings_a_mesh_and_a_default_device_change_nothing(tmp_path):
    script = """
import sys, jax, numpy as np, hfesp_jax as hf
from jax.sharding import NamedSharding, PartitionSpec
from hfesp_jax.backend.devices import resolve
from tests.helpers import small
instance, population = small(), hf.random_chromosomes(small(), 40)
expected = hf.evaluate(instance, *population)
with jax.default_device(second := jax.devices()[1]):
    assert resolve("auto") == resolve("cpu") == [second]
    assert hf.prepare(instance).times.devices() == {second}
    np.testing.assert_array_equal(hf.evaluate(instance, *population), expected)

problem = hf.prepare(instance)
for kind in jax.sharding.AxisType.Auto, jax.sharding.AxisType.Explicit:
    with jax.set_mesh(mesh := jax.make_mesh((2,), ("x",), (kind,))):
        sharded = jax.device_put(population, NamedSharding(mesh, PartitionSpec("x")))
        np.testing.assert_array_equal(hf.evaluate(small(), *sharded), expected)
        np.testing.assert_array_equal(hf.evaluate(small(), *sharded, device="all"), expected)
        with jax.transfer_guard("allow"):
            np.testing.assert_array_equal(jax.jit(hf.score)(hf.prepare(instance), *sharded), expected)
            nsga2, key = hf.algorithm("nsga2"), jax.random.key(0)
            jax.eval_shape(lambda problem: nsga2.step(key, nsga2.init(key, problem, 9), problem, 0.0), problem)
    with jax.transfer_guard("allow"):
        np.testing.assert_array_equal(jax.jit(hf.score)(problem, *sharded), expected)

jax.set_mesh(mesh)
assert hf.decode(small(), population[0][0], population[1][0]).energy == expected.energy[0]
def callback(_):
    assert jax.sharding.get_mesh() == mesh and jax.enable_x64.value
    assert jax.transfer_guard_host_to_device.value == "disallow"
hf.write(hf.run(small(), generations=3, callback=callback), sys.argv[1])
hf.write(hf.run(small(), "imoma", population=24, generations=30), sys.argv[2])
"""
    done = python("-c", script, tmp_path / "anneal", tmp_path / "imoma", cwd=ROOT, env=STRICT)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    assert hf.read_result(tmp_path / "anneal").schedules == hf.run(small(), generations=3).schedules
    assert hf.read_result(tmp_path / "imoma").schedules == hf.run(small(), "imoma", 0, 24, 30).schedules


def test_a_threads_settings_reach_a_users_algorithm():
    def step(key, state, problem, progress):
        seen.append((jax.default_matmul_precision.value, jax.numpy_rank_promotion.value, jax.enable_x64.value))
        return state

    seen, users_algorithm = [], replace(hf.algorithm("nsga2"), step=step, receive=None)
    with strictly(), jax.default_matmul_precision("highest"):
        assert hf.check(hf.run(small(), users_algorithm, population=24, generations=1)) == []
    assert seen == [("highest", "raise", True)]


@pytest.mark.parametrize("imported", ["before", "after"])
def test_a_forked_pool_is_told_to_spawn(imported):
    script = f"""
import multiprocessing, jax
def work(_):
    import hfesp_jax as hf
    return hf.run(hf.generate(3, 1, 1), generations=1)
if {imported == "before"}:
    import hfesp_jax
jax.numpy.ones(3).block_until_ready()
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.map_async(work, [0]).get(60)
"""
    assert "get_context('spawn')" in python("-c", script).stderr.splitlines()[-1]


def test_a_fork_before_jax_starts_works():
    script = """
import multiprocessing, jax, hfesp_jax as hf
def work(_):
    return hf.evaluate(hf.from_arrays([[[7]]]), [[0]], [[[0]]]).makespan[0]
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(work, [0]).get(60)[0])
"""
    assert python("-c", script).stdout == "7\n"


@pytest.mark.parametrize(
    ("platforms", "device", "status", "message"),
    [
        ("", "auto", 0, "note: the GPU did not start, so the CPU is used"),
        ("", "gpu", 1, "error: device: the GPU did not start"),
        ("broken", "auto", 1, "error: device: JAX cannot start"),
    ],
)
def test_a_gpu_that_fails_to_start(platforms, device, status, message, tmp_path):
    script = """
import jax.extend.backend, hfesp_jax.cli
def broken():
    raise RuntimeError("CUDA_ERROR_UNKNOWN")
jax.extend.backend.register_backend_factory("broken", broken, priority=500, fail_quietly=False)
hfesp_jax.cli.main()
"""
    hf.write(small(), tmp_path / "line.json")
    arguments = "solve", "line.json", "--generations", 0, "--device", device
    done = python("-c", script, *arguments, cwd=tmp_path, env={"JAX_PLATFORMS": platforms})
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert done.stderr.startswith(message)
    assert "CUDA_ERROR_UNKNOWN" in done.stderr


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_a_device_out_of_memory(kind, monkeypatch):
    def full(*_):
        raise kind("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes.")

    monkeypatch.setattr(jax.stages.Compiled, "__call__", full)
    population = hf.random_chromosomes(small(), 40)
    for call in (
        lambda: hf.evaluate(small(), *population),
        lambda: hf.decode(small(), population[0][0], population[1][0]),
        lambda: hf.run(small(), generations=1),
    ):
        with pytest.raises(hf.DeviceError, match="ran out of memory; use a smaller population"):
            call()


@pytest.mark.parametrize("blocking", ["all", "none"])
@pytest.mark.parametrize(("jobs", "machines"), [(5, 200), (100, 60)])
def test_the_memory_budget_covers_what_xla_takes(jobs, machines, blocking):
    instance = hf.generate(jobs, 2, machines, blocking=blocking)
    problem = hf.prepare(instance, layout="wide")
    compiled = jax.jit(hf.score).lower(problem, *hf.random_chromosomes(instance, 256)).compile()
    assert (
        0.02
        < compiled.memory_analysis().temp_size_in_bytes / 256 / bytes_per_individual(problem.shape, True)
        < 0.6
    )

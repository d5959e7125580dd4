"""The package as a guest in other people's programs: with their JAX settings, and on machines that fail.

Results under strict settings are compared with those under the usual ones, and a failure must say what to do.
"""

from contextlib import contextmanager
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
STRICT_ENVIRONMENT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_ENABLE_X64": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_NUM_CPU_DEVICES": "2",
    "JAX_PLATFORMS": "cpu",
}


@contextmanager
def strict_settings():
    """Implicit broadcasts and conversions are errors, and a careless constant becomes a float64."""
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"), jax.enable_x64(True):
        yield


def types_in(jaxpr):
    """The type of every array that a traced function computes. Python's scalars, which adapt, are left out."""
    for equation in jaxpr.eqns:
        yield from (str(result.aval.dtype) for result in equation.outvars if not result.aval.weak_type)
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from types_in(inner)


def assert_traces_strictly_without_float64(function, problem):
    with strict_settings():
        traced = jax.make_jaxpr(function)(KEY, problem)
    assert "float64" not in set(types_in(traced.jaxpr))


@pytest.mark.parametrize("name", NAMES)
def test_each_algorithm_traces_under_strict_settings_and_uses_no_float64(name):
    algorithm = hf.algorithm(name)

    def every_step(key, problem):
        state = algorithm.init(key, problem, 10)
        state = algorithm.step(key, state, problem, 0.5)
        return algorithm.receive(state, problem, toolkit.random_genes(key, problem, 2))

    assert_traces_strictly_without_float64(every_step, hf.prepare(small()))


def test_the_toolkit_and_score_trace_under_strict_settings_and_use_no_float64():
    def every_tool(key, problem):
        genes = toolkit.random_genes(key, problem, 10)
        scores = toolkit.score_genes(problem, genes)
        parents = toolkit.tournament(key, problem, scores, 10)
        genes = toolkit.crossover(key, problem, genes, parents, 0.5)
        genes = toolkit.mutate(key, problem, genes, 0.5)
        genes = toolkit.pack(problem, *toolkit.unpack(problem, genes))
        new_scores = jax.vmap(hf.score, (None, 0, 0))(problem, *toolkit.unpack(problem, genes))
        archive = toolkit.record(problem, toolkit.empty_archive(problem), genes, new_scores)
        return archive, toolkit.elite(problem, scores, 3), toolkit.dominates(scores, new_scores)

    with strict_settings():
        problem = hf.prepare(small())
    assert_traces_strictly_without_float64(every_tool, problem)


@pytest.mark.slow
def test_strict_settings_a_mesh_and_a_default_device_change_no_result(tmp_path):
    script = """
import sys, jax, numpy as np, hfesp_jax as hf
from jax.sharding import NamedSharding, PartitionSpec
from hfesp_jax.backend.devices import resolve
from tests.helpers import small

instance = small()
population = hf.random_chromosomes(instance, 40)
expected = hf.evaluate(instance, *population)

# The user's default device is the one that we take.
second_device = jax.devices()[1]
with jax.default_device(second_device):
    assert resolve("auto") == resolve("cpu") == [second_device]
    assert hf.prepare(instance).times.devices() == {second_device}
    np.testing.assert_array_equal(hf.evaluate(instance, *population), expected)

# A population may be sharded over either kind of mesh. Only the user's own `jit` may need transfers.
problem = hf.prepare(instance)
for axis_type in jax.sharding.AxisType.Auto, jax.sharding.AxisType.Explicit:
    mesh = jax.make_mesh((2,), ("x",), (axis_type,))
    with jax.set_mesh(mesh):
        sharded = jax.device_put(population, NamedSharding(mesh, PartitionSpec("x")))
        np.testing.assert_array_equal(hf.evaluate(small(), *sharded), expected)
        np.testing.assert_array_equal(hf.evaluate(small(), *sharded, device="all"), expected)
        with jax.transfer_guard("allow"):
            np.testing.assert_array_equal(jax.jit(hf.score)(hf.prepare(instance), *sharded), expected)
            nsga2, key = hf.algorithm("nsga2"), jax.random.key(0)
            jax.eval_shape(lambda problem: nsga2.step(key, nsga2.init(key, problem, 9), problem, 0.0), problem)
    with jax.transfer_guard("allow"):
        np.testing.assert_array_equal(jax.jit(hf.score)(problem, *sharded), expected)

# Searches run under a global mesh, and a callback sees the user's settings and not ours.
def callback(_):
    assert jax.sharding.get_mesh() == mesh and jax.enable_x64.value
    assert jax.transfer_guard_host_to_device.value == "disallow"

jax.set_mesh(mesh)
assert hf.decode(small(), population[0][0], population[1][0]).energy == expected.energy[0]
hf.write(hf.run(small(), generations=3, callback=callback), sys.argv[1])
hf.write(hf.run(small(), "imoma", population=24, generations=30), sys.argv[2])
"""
    process = python("-c", script, tmp_path / "anneal", tmp_path / "imoma", cwd=ROOT, env=STRICT_ENVIRONMENT)
    assert (process.returncode, process.stderr) == (0, ""), process.stderr
    usual_anneal = hf.run(small(), generations=3)
    usual_imoma = hf.run(small(), "imoma", population=24, generations=30)
    assert hf.read_result(tmp_path / "anneal").schedules == usual_anneal.schedules
    assert hf.read_result(tmp_path / "imoma").schedules == usual_imoma.schedules


def test_a_users_algorithm_is_traced_with_the_settings_of_the_calling_thread():
    """JAX keeps these settings for each thread, and we trace in a thread of our own."""
    settings_seen = []

    def step(key, state, problem, progress):
        settings = jax.default_matmul_precision, jax.numpy_rank_promotion, jax.enable_x64
        settings_seen.append([setting.value for setting in settings])
        return state

    users_algorithm = replace(hf.algorithm("nsga2"), step=step, receive=None)
    with strict_settings(), jax.default_matmul_precision("highest"):
        assert hf.check(hf.run(small(), users_algorithm, population=24, generations=1)) == []
    assert settings_seen == [["highest", "raise", True]]


# JAX's threads do not survive a fork, so a child of a process in which JAX has started would hang.
FORKING = """
import multiprocessing, jax

def in_a_forked_pool(work):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(work).get(60)

def evaluate():
    import hfesp_jax as hf
    return hf.evaluate(hf.from_arrays([[[7]]]), [[0]], [[[0]]]).makespan[0]

def search():
    import hfesp_jax as hf
    return hf.run(hf.generate(3, 1, 1), generations=1)

def start_jax():
    jax.numpy.ones(3).block_until_ready()
"""


def test_a_fork_works_before_jax_starts_and_is_told_to_spawn_afterwards():
    script = """
import hfesp_jax
print(in_a_forked_pool(evaluate))
start_jax()
in_a_forked_pool(search)
"""
    process = python("-c", FORKING + script)
    assert process.stdout == "7\n"
    assert "get_context('spawn')" in process.stderr.splitlines()[-1]


def test_a_fork_is_told_to_spawn_even_if_only_the_child_imports_the_package():
    process = python("-c", FORKING + "start_jax(); in_a_forked_pool(search)")
    assert "get_context('spawn')" in process.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("platforms", "device", "status", "message"),
    [
        ("", "auto", 0, "note: the GPU did not start, so the CPU is used"),
        ("", "gpu", 1, "error: device: the GPU did not start"),
        ("broken", "auto", 1, "error: device: JAX cannot start"),
    ],
)
def test_a_gpu_that_fails_to_start_is_reported_in_one_line(platforms, device, status, message, tmp_path):
    """The script gives JAX a back end that it prefers to the CPU, and that fails as a broken driver does."""
    script = """
import jax.extend.backend, hfesp_jax.cli
def broken():
    raise RuntimeError("CUDA_ERROR_UNKNOWN")
jax.extend.backend.register_backend_factory("broken", broken, priority=500, fail_quietly=False)
hfesp_jax.cli.main()
"""
    hf.write(small(), tmp_path / "line.json")
    arguments = "solve", "line.json", "--generations", 0, "--device", device
    process = python("-c", script, *arguments, cwd=tmp_path, env={"JAX_PLATFORMS": platforms})
    assert (process.returncode, process.stderr.count("\n")) == (status, 1), process.stderr
    assert process.stderr.startswith(message)
    assert "CUDA_ERROR_UNKNOWN" in process.stderr


@pytest.mark.parametrize("error_type", [jax.errors.JaxRuntimeError, ValueError])
def test_a_device_that_runs_out_of_memory_gives_advice(error_type, monkeypatch):
    def out_of_memory(*_):
        raise error_type("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes.")

    monkeypatch.setattr(jax.stages.Compiled, "__call__", out_of_memory)
    order, machines = hf.random_chromosomes(small(), 40)
    for call in (
        lambda: hf.evaluate(small(), order, machines),
        lambda: hf.decode(small(), order[0], machines[0]),
        lambda: hf.run(small(), generations=1),
    ):
        with pytest.raises(hf.DeviceError, match="ran out of memory; use a smaller population"):
            call()


@pytest.mark.parametrize("blocking", ["all", "none"])
@pytest.mark.parametrize(("jobs", "machines"), [(5, 200), (100, 60)])
def test_the_memory_budget_covers_what_xla_takes_and_is_not_far_above_it(jobs, machines, blocking):
    instance, population = hf.generate(jobs, 2, machines, blocking=blocking), 256
    problem = hf.prepare(instance, layout="wide")
    compiled = jax.jit(hf.score).lower(problem, *hf.random_chromosomes(instance, population)).compile()
    budget = population * bytes_per_individual(problem.shape, wide=True)
    # The budget allows for 64-bit times, and these have 32.
    assert 0.02 * budget < compiled.memory_analysis().temp_size_in_bytes < 0.6 * budget

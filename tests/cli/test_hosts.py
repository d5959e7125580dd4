"""Joining several hosts passes the right address and GPUs to `jax.distributed`.

A stand-in takes the place of `jax.distributed.initialize`, so no connection is made.
"""

import socket

import jax
import pytest

from hfesp_jax.cli.hosts import join_hosts


@pytest.fixture
def options(monkeypatch):
    """The options that `jax.distributed.initialize` has been called with."""
    seen = {}
    monkeypatch.setattr(jax.distributed, "initialize", lambda **given: seen.update(given))
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    return seen


@pytest.mark.parametrize(
    ("host", "resolves_to", "is_bound"),
    [
        ("node1", "127.0.1.1", False),
        ("node1", "192.0.2.7", True),
        ("localhost", "127.0.0.1", True),
        ("127.0.0.1", "127.0.0.1", True),
        ("[::1]", "::1", True),
    ],
)
def test_a_name_that_is_loopback_only_here_is_not_bound_to(host, resolves_to, is_bound, options, monkeypatch):
    """Debian resolves a host's own name to 127.0.1.1, where the other hosts could not reach the coordinator."""
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", (resolves_to, 0))])
    join_hosts(f"{host}:8476", processes=2, rank=0, timeout=5)
    assert options.get("coordinator_bind_address") == (f"{host}:8476" if is_bound else None)


@pytest.mark.parametrize("coordinator", ["slurm", "127.0.0.1:8476"])
@pytest.mark.parametrize(
    ("visible_gpus", "task", "tasks_per_node", "further_variables", "expected_gpus"),
    [
        ("0,1,2,3", 2, "4(x2)", {}, [2]),
        ("2", 2, "4(x2)", {}, [0]),
        ("0,1,2,3", 0, "4,1", {}, [0, 1, 2, 3]),
        ("0,1,2,3", 1, "2(x2)", {}, [1, 3]),
        ("2,3", 1, "2(x2)", {"SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        ("0,1", 1, "2(x2)", {"SLURM_GPUS_PER_TASK": "1", "SLURM_GPU_BIND": "none"}, [1]),
        ("", 1, "2(x2)", {}, None),
    ],
)
def test_a_slurm_task_takes_its_own_gpus(
    visible_gpus, task, tasks_per_node, further_variables, expected_gpus, coordinator, options, monkeypatch
):
    """The task runs on the second of two nodes. Slurm writes "4(x2)" for four tasks on each of two nodes."""
    given = {
        "CUDA_VISIBLE_DEVICES": visible_gpus,
        "SLURM_LOCALID": task,
        "SLURM_STEP_TASKS_PER_NODE": tasks_per_node,
    }
    for name, value in (
        given | further_variables | {"SLURM_STEP_NODELIST": "node[1-2]", "SLURM_NODEID": 1}
    ).items():
        monkeypatch.setenv(name, str(value))
    join_hosts(coordinator, processes=8, rank=5, timeout=5)
    assert options["local_device_ids"] == expected_gpus

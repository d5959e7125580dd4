"""Joining the processes on other hosts that take part in one search, through `jax.distributed`.

The command owns its process, so unlike the library it may change JAX's settings.
"""

import ipaddress
import os
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ..errors import DeviceError, InputError, quote


def join_hosts(coordinator: str, processes: int | None, rank: int | None, timeout: float) -> int:
    """Meet the other processes, and return this one's rank."""
    import jax

    options: dict[str, Any] = {"local_device_ids": _own_gpus()}
    if coordinator == "slurm":
        if "SLURM_STEP_NODELIST" not in os.environ:
            raise InputError("--coordinator slurm: start the command with srun")
        options["cluster_detection_method"] = "slurm"
    else:
        host, _, port = coordinator.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f"--coordinator: expected HOST:PORT or slurm, found {quote(coordinator)}")
        if processes is None or rank is None or not 0 <= rank < processes:
            raise InputError("--coordinator needs --processes N and a --process-id from 0 to N - 1")
        options |= {"coordinator_address": coordinator, "num_processes": processes, "process_id": rank}
        options["cluster_detection_method"] = "deactivate"
        # JAX listens on every interface unless told otherwise; the one named is enough, if peers can reach it.
        if rank == 0 and not _is_loopback_only_here(host) and "JAX_COORDINATOR_BIND_ADDRESS" not in os.environ:
            options["coordinator_bind_address"] = coordinator
    jax.config.update("jax_cpu_collectives_implementation", None)  # unused, and it would open a port
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM

    # JAX aborts the process when its own limits pass, so they are set well beyond ours.
    patience = int(2 * timeout) + 10
    options |= {"initialization_timeout": patience, "heartbeat_timeout_seconds": patience}
    try:
        _within(timeout, lambda: jax.distributed.initialize(**options))
    except TimeoutError:
        raise DeviceError(f"{coordinator}: not all processes joined within {timeout:g} s") from None
    except (RuntimeError, ValueError) as error:
        raise DeviceError(f"{coordinator}: cannot join the other processes: {error}") from None
    from ..backend.devices import resolve

    resolve("cpu")  # starts JAX, and explains a failure
    return jax.process_index()


def leave_hosts(timeout: float) -> None:
    """Leave the group. Until all have left, the end of the first process would abort the others."""
    import jax

    with suppress(TimeoutError, RuntimeError):  # the search is done, and must not be lost to a peer now
        _within(timeout, jax.distributed.shutdown)


def _within(seconds: float, action: Callable[[], object]) -> None:
    """Run an action that cannot be cancelled, and raise `TimeoutError` if it has not ended in time."""
    done: Future[None] = Future()

    def act() -> None:
        try:
            action()
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=act, daemon=True).start()
    done.result(seconds)


def _is_loopback_only_here(host: str) -> bool:
    """Whether this host resolves the name to a loopback address, which other hosts could not reach.

    Debian, for one, gives a host's own name as 127.0.1.1, while other hosts know it by its true address.
    """
    with suppress(ValueError):
        ipaddress.ip_address(host.strip("[]"))
        return False
    if host.lower() == "localhost":
        return False
    try:
        addresses = socket.getaddrinfo(host, None)
    except (OSError, UnicodeError):
        return False
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in addresses)


def _own_gpus() -> list[int] | None:
    """Under Slurm, this task's share of the GPUs that it sees, numbered among those.

    JAX would take the one numbered as the task, which is wrong if Slurm shows each task its own, and leaves
    GPUs idle if there are more than tasks.
    """
    task = os.environ.get("SLURM_LOCALID", "")
    visible = len([gpu for gpu in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if gpu])
    if not (task.isdecimal() and visible) or "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    if "SLURM_GPUS_PER_TASK" in os.environ and os.environ.get("SLURM_GPU_BIND", "").split(",")[-1] != "none":
        return list(range(visible))
    return list(range(visible))[int(task) :: _tasks_here()] or [int(task) % visible]


def _tasks_here() -> int:
    """Return the number of Slurm tasks on this node.

    Slurm lists them as "4(x2),3": four on two nodes, then three.
    """
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "")
    return counts[int(node)] if node.isdecimal() and int(node) < len(counts) else max(counts, default=2**16)

"""JAX's global settings. The command owns its process, so it may change them; the library never does."""

import logging
import os
import threading
from concurrent.futures import Future

from platformdirs import user_cache_path

from ..errors import DeviceError, InputError, OutputError, quote
from ..files.disk import writable_folder


def use_compilation_cache() -> None:
    """In the user's own cache folder, unless JAX has been given another. A cache that fails is no error."""
    import jax

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = user_cache_path("hfesp_jax")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private: it holds machine code
            writable_folder(folder)
        except (OSError, OutputError):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.ERROR)  # we name the device ourselves


def join_hosts(coordinator: str, processes: int | None, rank: int | None, timeout: float) -> int:
    """Meet the other processes, and return this one's rank."""
    import jax

    if coordinator == "slurm":
        if "SLURM_STEP_NODELIST" not in os.environ:
            raise InputError("--coordinator slurm: start the command with srun")
        options: dict = {"cluster_detection_method": "slurm"}
    else:
        host, _, port = coordinator.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f"--coordinator: expected HOST:PORT or slurm, found {quote(coordinator)}")
        if processes is None or rank is None or not 0 <= rank < processes:
            raise InputError("--coordinator needs --processes N and a --process-id from 0 to N - 1")
        options = {"coordinator_address": coordinator, "num_processes": processes, "process_id": rank}
        # JAX would listen on every interface; the one named is enough.
        options |= {"coordinator_bind_address": coordinator, "cluster_detection_method": "deactivate"}
    jax.config.update("jax_cpu_collectives_implementation", None)  # unused, and it would open a port
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM

    # JAX aborts the process when its own limits pass, so they are set well beyond ours.
    patience = int(2 * timeout) + 10
    joined: Future[None] = Future()

    def join() -> None:
        try:
            jax.distributed.initialize(
                initialization_timeout=patience, heartbeat_timeout_seconds=patience, **options
            )
        except Exception as error:
            joined.set_exception(error)
        else:
            joined.set_result(None)

    threading.Thread(target=join, daemon=True).start()
    try:
        joined.result(timeout)
    except TimeoutError:
        raise DeviceError(f"{coordinator}: not all processes joined within {timeout:g} s") from None
    except (RuntimeError, ValueError) as error:
        raise DeviceError(f"{coordinator}: cannot join the other processes: {error}") from None
    return jax.process_index()

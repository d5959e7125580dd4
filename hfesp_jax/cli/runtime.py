"""JAX's global settings. The command owns its process, so it may change them; the library never does."""

import logging
import os

from platformdirs import user_cache_path

from ..errors import OutputError
from ..io.disk import writable_folder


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

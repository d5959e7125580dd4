"""Processes on several hosts, joined by `jax.distributed`.

Islands trade only a few chromosomes, so they use its key-value store: unlike a collective operation,
a read from it has a time limit.
"""

import json
import zlib
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import jax

from ..errors import DeviceError, brief

_searches = count()


class _Store(NamedTuple):
    put: Callable[[str, bytes], None]
    get: Callable[[str, int], bytes]  # waits for at most so many milliseconds
    delete: Callable[[str], None]


def _store() -> _Store:
    """JAX offers it only under a private name."""
    try:
        from jax._src.distributed import global_state

        client: Any = global_state.client
        return _Store(client.key_value_set_bytes, client.blocking_key_value_get_bytes, client.key_value_delete)
    except (ImportError, AttributeError) as error:
        raise _unsupported(error) from error


def _unsupported(error: Exception) -> DeviceError:
    return DeviceError(
        f"with jax {jax.__version__}, the processes cannot reach its key-value store ({brief(error)}); "
        "search in one process, or install an earlier jax"
    )


class Peers:
    """Every process must make the same searches, and in each the same calls, in the same order."""

    def __init__(self, timeout: float) -> None:
        self.size = jax.process_count()
        self.rank = jax.process_index()
        self.timeout = timeout
        self._prefix = f"hfesp/{next(_searches)}" if self.size > 1 else ""
        self._round = 0

    def gather(self, message: Any) -> list[Any]:
        """Every process's message, by rank. Messages are JSON values."""
        if self.size == 1:
            return [message]
        store, rank = _store(), self.rank
        try:
            store.put(self._key(self._round, rank), zlib.compress(json.dumps(message).encode(), 1))
            messages = []
            for rank in range(self.size):
                data = store.get(self._key(self._round, rank), int(self.timeout * 1000))
                messages.append(json.loads(zlib.decompress(data)))
            if self._round:  # all have written this round, so all have read the last
                store.delete(self._key(self._round - 1, self.rank))
        except TypeError as error:
            raise _unsupported(error) from error
        except RuntimeError as error:
            raise DeviceError(
                f"process {rank} of {self.size} did not answer within {self.timeout:g} s"
            ) from error
        self._round += 1
        return messages

    def _key(self, round_number: int, rank: int) -> str:
        return f"{self._prefix}/{round_number}/{rank}/message"

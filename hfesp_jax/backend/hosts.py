"""Messages between processes on several hosts, which `jax.distributed` has joined.

The islands of a search exchange only a few chromosomes. So they use JAX's key-value store, where a read has a
time limit, rather than a collective operation, which has none.
"""

import json
import zlib
from collections.abc import Callable
from itertools import count
from typing import NamedTuple, TypeVar

import jax

from ..errors import DeviceError, brief

Message = TypeVar("Message")

_search_numbers = count()


class _Store(NamedTuple):
    """The functions of the key-value store that all processes share."""

    put: Callable[[str, bytes], None]
    get: Callable[[str, int], bytes]  # waits for at most so many milliseconds
    delete: Callable[[str], None]


def _store() -> _Store:
    """The key-value store, which JAX offers only under a private name."""
    try:
        from jax._src.distributed import global_state

        client = global_state.client
        if client is None:
            raise AttributeError("jax.distributed has no client")
        return _Store(client.key_value_set_bytes, client.blocking_key_value_get_bytes, client.key_value_delete)
    except (ImportError, AttributeError) as error:
        raise _unsupported(error) from error


def _unsupported(error: Exception) -> DeviceError:
    """The error for a version of JAX whose key-value store is not where we expect it."""
    return DeviceError(
        f"with jax {jax.__version__}, the processes cannot reach its key-value store ({brief(error)}); "
        "search in one process, or install an earlier jax"
    )


class Peers:
    """The processes that take part in one search. `timeout` is how long to wait for another, in seconds.

    Every process must make the same searches, and in each search the same calls, in the same order.
    """

    def __init__(self, timeout: float) -> None:
        self.size = jax.process_count()
        self.rank = jax.process_index()
        self.timeout = timeout
        self._prefix = f"hfesp/{next(_search_numbers)}" if self.size > 1 else ""
        self._round = 0

    def gather(self, message: Message) -> list[Message]:
        """Send `message`, which is a JSON value, and return the messages of all processes in order of rank."""
        if self.size == 1:
            return [message]
        store = _store()
        rank = self.rank  # of the process that an error will name
        try:
            store.put(self._key(self._round, rank), zlib.compress(json.dumps(message).encode(), 1))
            messages = []
            for rank in range(self.size):
                data = store.get(self._key(self._round, rank), int(self.timeout * 1000))
                messages.append(json.loads(zlib.decompress(data)))
            if self._round > 0:  # all have written in this round, so all have read the round before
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
        """The key of one process's message in one round."""
        return f"{self._prefix}/{round_number}/{rank}/message"

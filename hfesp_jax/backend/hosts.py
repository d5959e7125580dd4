"""Processes on several hosts, joined by `jax.distributed`.

Islands trade only a few chromosomes, so they use its key-value store: unlike a collective operation,
a read from it has a time limit.
"""

import json
import zlib
from itertools import count
from typing import Any

import jax

from ..errors import DeviceError

_searches = count()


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
        from jax._src.distributed import global_state

        store: Any = global_state.client
        rank = self.rank
        try:
            store.key_value_set_bytes(
                self._key(self._round, rank), zlib.compress(json.dumps(message).encode(), 1)
            )
            messages = []
            for rank in range(self.size):
                data = store.blocking_key_value_get_bytes(
                    self._key(self._round, rank), int(self.timeout * 1000)
                )
                messages.append(json.loads(zlib.decompress(data)))
            if self._round:  # all have written this round, so all have read the last
                store.key_value_delete(self._key(self._round - 1, self.rank))
        except RuntimeError as error:
            raise DeviceError(
                f"process {rank} of {self.size} did not answer within {self.timeout:g} s"
            ) from error
        self._round += 1
        return messages

    def _key(self, round_number: int, rank: int) -> str:
        return f"{self._prefix}/{round_number}/{rank}/message"

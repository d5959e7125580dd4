"""A population that a user has sharded over a mesh, inside that user's `jit`."""

from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec


def shard_by_shard(function: Callable[[Any, Any], Any], shared: Any, arrays: Any, axes: int) -> Any:
    """`function(shared, arrays)`, whose first `axes` axes hold independent individuals.

    Each device takes its own. Left to itself, XLA would put collectives into our kernels, and fail.
    """
    first = jax.tree.leaves(arrays)[0]
    sharding = jax.typeof(first).sharding
    mesh = jax.sharding.get_abstract_mesh() if sharding.mesh.empty else sharding.mesh
    if mesh.size <= 1 or mesh.manual_axes:
        return function(shared, arrays)
    if mesh.explicit_axes:
        split = PartitionSpec(*sharding.spec[:axes])
        shared, arrays = (
            jax.reshard(shared, NamedSharding(mesh, PartitionSpec())),
            jax.reshard(arrays, NamedSharding(mesh, split)),
        )
    else:
        evenly = axes and first.shape[0] % mesh.size == 0
        split = PartitionSpec(mesh.axis_names) if evenly else PartitionSpec()
    each = jax.shard_map(
        function, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
    )
    return each(shared, arrays)

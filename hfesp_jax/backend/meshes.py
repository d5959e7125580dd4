"""Works on a population that a user has sharded over a mesh of devices, inside that user's `jit`."""

from collections.abc import Callable

import jax
from jax.sharding import NamedSharding, PartitionSpec

from .layout import Item, Output, Shared


def shard_by_shard(
    function: Callable[[Shared, Item], Output], shared: Shared, arrays: Item, axes: int
) -> Output:
    """`function(shared, arrays)`, where the first `axes` axes of `arrays` hold independent individuals.

    Each device calls the function on its own shard. Left to itself, XLA would put collective operations into
    our kernels, and fail.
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
        divides_evenly = axes > 0 and first.shape[0] % mesh.size == 0
        split = PartitionSpec(mesh.axis_names) if divides_evenly else PartitionSpec()
    on_each_device = jax.shard_map(
        function, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
    )
    return on_each_device(shared, arrays)

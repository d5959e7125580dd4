"""Turns traced array code into one kernel, loops and all, which XLA cannot do on a GPU.

`sources` traces a function. `translation` writes its jaxpr as C++, by the rules in `scalars`, `rearranging` and
`combining`. `runtime` has NVIDIA Warp compile that, and `launching` calls the result from JAX.
"""

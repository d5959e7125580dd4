"""The decoders as one kernel with a thread for each individual, which is the fused layout.

They call the same rules as the other layouts, on arrays of one lane, and those become registers.
"""

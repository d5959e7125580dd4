"""Traced array code as one kernel, loops and all: translated to C++, and run by NVIDIA Warp."""

"""Layouts, kernels, sorting, threads, devices and compiled programs. It knows nothing about shops."""

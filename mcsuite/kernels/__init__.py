"""Numba kernels: arrays in, arrays out, a file an algorithm. Nothing here is public."""

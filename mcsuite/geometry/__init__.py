"""Lattices, and the forms in which the kernels take them."""

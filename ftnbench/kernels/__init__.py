"""Numba kernels: arrays in, arrays out. They release the GIL and keep no state."""

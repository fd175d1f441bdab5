"""Compile settings and vector lanes: all that leans on numba's internals."""

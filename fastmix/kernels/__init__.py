"""Compiled code. Kernels know only arrays."""

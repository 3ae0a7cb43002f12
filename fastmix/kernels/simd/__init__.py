"""The SIMD type that kernels are written in, with its elementary functions and random numbers. No statistics."""

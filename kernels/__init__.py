"""Arrays in, arrays out: NumPy and Numba only. Internal; the public API is the `monitor` package."""

"""Reference implementations in NumPy, SciPy and mpmath. Nothing here imports wgjax or JAX."""

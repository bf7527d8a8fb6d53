"""Layer 1, pure JAX: one sample a call, pytrees in and out, failure as a status."""

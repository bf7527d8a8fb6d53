"""Find what wgjax's kernels compile to on a GPU, without one. `make gpu-check` runs it."""

"""What wgjax's kernels compile to on a GPU, found without one. `make gpu-check` runs it."""

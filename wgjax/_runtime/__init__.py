"""This package compiles and runs wgjax's functions, and knows no statistics.

A *kernel* is a function that is compiled once for each kind of argument. `kernels` is the way in.
On a CPU, `compiling` builds a kernel, `kernel_cache` stores it on disk, and `batching` runs it on
every core. On GPUs, `sharding` runs it as one `vmap`. The package also finds devices, writes files
atomically, and checks single settings.
"""

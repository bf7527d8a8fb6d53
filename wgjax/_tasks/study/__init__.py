"""Simulation studies: the description, the kernel, the folder, the run and the summary."""

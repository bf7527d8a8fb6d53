"""Devices, compiling, the kernel cache, files, and checks of single settings."""

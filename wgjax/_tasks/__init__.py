"""This layer does whole jobs on the host: checked input goes in, and NumPy or JSON comes out.

It calls compiled kernels, and raises `InputError`. Only `study` writes files.
"""

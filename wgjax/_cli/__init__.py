"""This package is the `wgjax` command, which is built with Typer.

Each command turns its flags into the arguments of a public function, and prints the result. Unlike
the library, it may change settings of the whole process. JAX is imported only inside a command, so
that help is instant.
"""

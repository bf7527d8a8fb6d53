"""This package runs simulation studies. `spec` describes one, `engine` runs it, `folder` stores it,
and `results` summarises it."""

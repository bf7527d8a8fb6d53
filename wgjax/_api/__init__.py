"""This layer holds the public entry points, each of which joins reading, a task and its display."""

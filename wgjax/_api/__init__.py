"""The public entry points, which join reading, a task and its display."""

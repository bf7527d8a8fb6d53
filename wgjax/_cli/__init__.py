"""The `wgjax` command. These modules import JAX only inside a command, so help is instant."""

"""The family contract, and everything that fulfils it."""

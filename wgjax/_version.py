"""This is the release number, which the build reads from here."""

__version__ = "0.11.0"

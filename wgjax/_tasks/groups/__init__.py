"""This package compares the lives of several groups. Begin with `comparison`."""

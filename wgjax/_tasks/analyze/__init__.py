"""This package runs every method on one sample, and words the results. Begin with `inference`."""

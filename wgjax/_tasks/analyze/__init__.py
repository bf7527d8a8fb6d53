"""Every method on one sample."""

"""This package gives any family covariates that stretch its time. `likelihood` defines the
model."""

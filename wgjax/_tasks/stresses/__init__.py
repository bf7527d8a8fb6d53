"""This package holds covariates on the host: their terms, their levels, and the use condition."""

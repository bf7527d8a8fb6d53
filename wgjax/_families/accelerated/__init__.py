"""Any family, with covariates that stretch its time."""

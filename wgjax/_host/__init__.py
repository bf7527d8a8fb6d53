"""Layer 2, the host: validation, precision, padding, sharding, and statuses as sentences."""

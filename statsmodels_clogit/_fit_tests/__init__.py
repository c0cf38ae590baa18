"""Layer 2: tests of fit, as plain functions on arrays."""

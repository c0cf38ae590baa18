"""Layer 2: estimators, intervals and diagnostics, as plain functions on arrays."""

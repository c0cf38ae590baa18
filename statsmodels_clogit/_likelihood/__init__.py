"""Layer 1: the exact conditional likelihood and its cumulants, on arrays."""

"""Layer 4: the model and its results, which label, delegate and document."""

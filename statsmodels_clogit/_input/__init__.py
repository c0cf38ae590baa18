"""Layer 3: from users' tables, formulas and labels to checked arrays, and to plain data."""

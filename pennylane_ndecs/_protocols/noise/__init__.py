"""From Clifford readings to a fitted noise model, with its diagnostics."""

"""Weighted least squares over pairs, with a named budget. It knows nothing of polarization or gain."""

"""Weighted least squares over pairs, with a named budget. It knows nothing of polarization or gain.

Each measurement is the sum of two antennas' unknown values. Build a `Measurement` for each one, join them
with `observations.gather`, and solve them with `groups.solve_network`.
"""

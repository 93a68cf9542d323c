"""Polarization, reduction, solve and uncertainty: arrays in and out, no I/O."""

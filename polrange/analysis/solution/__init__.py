"""From pairs to antennas: polarization, the root, gain and ports."""

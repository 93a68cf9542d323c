"""Many scans: pairs, their order, mounting and the time estimate."""

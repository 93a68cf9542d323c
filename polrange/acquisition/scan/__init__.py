"""One scan: its grid, stepping, continuous motion, checks, recording and resume."""

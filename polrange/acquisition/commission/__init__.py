"""`commission`: a short trial of a real range, with a figure and a verdict for each check."""

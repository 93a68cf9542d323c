"""One module per family of positioner controllers."""

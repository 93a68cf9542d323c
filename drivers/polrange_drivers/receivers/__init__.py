"""One module per family of receivers."""

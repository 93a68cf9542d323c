"""Work at a desk, on files: the steps that the commands and the Python interface share."""

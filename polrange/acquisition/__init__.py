"""Planning and running measurements, through the instrument protocols alone."""

"""How to talk to range hardware. Only `protocols` and `settings` are public."""

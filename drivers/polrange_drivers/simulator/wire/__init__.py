"""The instruments' wire protocols over the simulated range, and a server for them."""

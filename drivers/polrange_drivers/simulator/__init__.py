"""The range's physics, and the instruments' wire protocols over it."""

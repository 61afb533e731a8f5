"""Routing schemes, which map a network and demands to paths and shares. See docs/reference/schemes.md."""

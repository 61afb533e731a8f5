"""Routing schemes, which map a network and demands to paths and shares. docs/reference/schemes.md explains them."""

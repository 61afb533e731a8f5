"""Routing schemes, which map a network and demands to paths and shares. docs/schemes.md explains them."""

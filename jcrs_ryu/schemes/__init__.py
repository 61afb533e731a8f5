"""Routing schemes: functions from a network and demands to paths and shares. docs/schemes.md explains them."""

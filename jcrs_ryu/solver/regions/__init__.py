"""Capacity regions: the link rates that are possible together."""

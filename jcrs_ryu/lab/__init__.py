"""A private Mininet with real Open vSwitch, real TCP, and its measurement."""

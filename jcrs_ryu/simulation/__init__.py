"""Algorithms slot by slot, with physical queues, and the paper's experiments."""

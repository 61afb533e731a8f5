"""Readers of series of traffic matrices. None holds more than a few matrices in memory."""

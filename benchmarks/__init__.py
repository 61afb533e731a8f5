"""Measurements for the docs. From the top of the repository: python -m benchmarks NAME"""

"""The schemes that come with the package. Each has a function `route`, or a class `Route` if it keeps state.

They do not change their graph, so they are given the same one until the network changes, and may cache by it.
"""

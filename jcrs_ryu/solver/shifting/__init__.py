"""The least maximum utilisation of a large network, by gradient projection."""

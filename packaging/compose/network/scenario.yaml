# Both controllers read this file. As it is, they find the switches, links and sessions by themselves.
# Add capacities and sessions as in docs/reference/scenario.md, then restart one controller after the other.
version: 1

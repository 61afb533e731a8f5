"""Networks, sessions, utilities and units. No I/O."""

"""What the network is and what it should do. Takes `now`, owns no socket, knows no OpenFlow."""

"""The intent as OpenFlow rules, and the messages that bring switches to it."""

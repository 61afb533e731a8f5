"""The lab's trials on fake switches: packet by packet, with queues and TCP, on a simulated clock."""

"""Wang and Shroff's Algorithm 1 on arrays, with a feasible answer and its certified gap."""

"""From the solver's arrays to named splits and source rates. ECMP is another planner."""

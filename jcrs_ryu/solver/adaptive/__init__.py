"""The same three updates, with a step size for every variable that follows the iterate."""

"""The work behind `replay` and `compare`, for the commands and for Python alike."""

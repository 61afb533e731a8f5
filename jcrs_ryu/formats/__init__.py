"""Files to scenarios: one reader a format."""

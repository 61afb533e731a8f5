"""Algorithm 1 exactly as the paper has it."""

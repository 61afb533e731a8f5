"""Results as files: JSON, CSV, plots and pages. It takes plain documents, and computes nothing."""

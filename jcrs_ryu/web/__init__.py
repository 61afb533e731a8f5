"""The REST API, the metrics and the dashboard. They see snapshots, and never the controller itself."""

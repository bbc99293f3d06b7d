"""Settings as users write them: read from YAML, checked against the schemas, and completed with defaults."""

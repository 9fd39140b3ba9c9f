"""The Model protocol, and a file for each built-in model."""

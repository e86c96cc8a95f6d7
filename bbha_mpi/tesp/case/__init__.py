"""A case's data: its schema, and reading, writing and generating it."""

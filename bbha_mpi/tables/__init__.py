"""Reads tables as people and spreadsheets save them. Knows nothing of what they mean."""

"""A priced plan's part of the report."""

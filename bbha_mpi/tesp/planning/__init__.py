"""The planning problem as the search sees it."""

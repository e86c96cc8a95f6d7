"""Any MIP with continuous recourse."""

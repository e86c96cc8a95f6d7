"""What a plan builds, costs and does: tables, figures and the report."""

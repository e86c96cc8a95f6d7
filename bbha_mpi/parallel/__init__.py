"""Processes: MPI, its launchers, and signals."""

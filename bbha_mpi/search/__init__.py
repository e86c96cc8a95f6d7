"""The Bee-Benders search. It knows a problem only through `bbha_mpi.problem.decomposition`."""

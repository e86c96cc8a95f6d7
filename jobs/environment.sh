# shellcheck shell=bash
# Read by every job script. Edit it for your site.

# module load openmpi python

if [ -f .venv/bin/activate ]; then
    # shellcheck disable=SC1091
    source .venv/bin/activate
fi

# How ranks are started. srun may need an option that suits your MPI, such as --mpi=pmix or
# --mpi=pmi2; `srun --mpi=list` shows them. The mpich extra works with --mpi=pmi2.
read -ra LAUNCH <<<"${BBHA_LAUNCH:-srun --kill-on-bad-exit}"

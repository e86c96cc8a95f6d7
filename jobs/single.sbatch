#!/bin/bash
# One run on 32 ranks. It stops by itself, with a result, before the time is up.
# From the top of the repository:  sbatch jobs/single.sbatch [CASE] [options]
#SBATCH --job-name=bbha
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60
set -euo pipefail
source jobs/environment.sh

out=runs/$SLURM_JOB_ID
if [ -e "$out/checkpoint.h5" ]; then  # Slurm has requeued the job
    set -- --resume "$@"
fi
"${LAUNCH[@]}" python -m bbha_mpi --out "$out" "$@"

#!/bin/bash
# A run that requeues itself at each time limit, and resumes until it is done. It survives
# pre-emption too. scancel ends it for good.
# From the top of the repository:  sbatch jobs/requeue.sbatch DIR CASE [options]
#SBATCH --job-name=bbha-chain
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
source jobs/environment.sh
out=${1:?give the folder for the run}
shift

"${LAUNCH[@]}" python -m bbha_mpi "$@" --out "$out" --resume

status=$(python -c 'import json, sys; print(json.load(open(sys.argv[1]))["status"])' "$out/result.json")
if [ "$status" = time_limit ] || [ "$status" = interrupted ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -ge "${BBHA_MAX_REQUEUES:-100}" ]; then
        echo "Not requeueing again: BBHA_MAX_REQUEUES is reached. Submit this job again to go on."
        exit 0
    fi
    echo "Requeueing after status $status."
    scontrol requeue "$SLURM_JOB_ID"
fi

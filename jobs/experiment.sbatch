#!/bin/bash
# The paper's experiment: one array task for each case, parameter set and seed.
# From the top of the repository:  jobs/submit-experiment DIR CASE...
# and when it has run:             bbha gather DIR
#SBATCH --job-name=bbha-experiment
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60
set -euo pipefail
source jobs/environment.sh
out=${1:?give the folder that holds tasks.tsv}
task=$((${2:-0} + SLURM_ARRAY_TASK_ID))  # the second argument counts the tasks of earlier arrays

IFS=$'\t' read -r name case options < <(sed -n "${task}p" "$out/tasks.tsv")
read -ra options <<<"$options"
"${LAUNCH[@]}" python -m bbha_mpi "$case" "${options[@]}" --out "$out/$name" --resume

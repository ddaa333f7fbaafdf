#!/usr/bin/env bash
# sbatch docker/lattopt.slurm CASE OUT [more options of lattopt run]
#
# Five minutes before the time limit the run saves a checkpoint, and the job queues itself again.
# Set LATTOPT to the command, if it is not `lattopt`: for instance "apptainer run lattopt.sif".
#SBATCH --job-name=lattopt
#SBATCH --nodes=1
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
case=${1:?give the case file} out=${2:?give the folder for the results}
shift 2

options=(--out "$out" -n "$SLURM_NTASKS")
((${SLURM_RESTART_COUNT:-0})) && options+=(--resume)
((${SLURM_JOB_NUM_NODES:-1} > 1)) || export HYDRA_LAUNCHER=fork  # needs no srun, so suits an image

${LATTOPT:-lattopt} run "$case" "${options[@]}" "$@" &
run=$! out_of_time=0
trap 'out_of_time=1; kill -TERM $run' USR1

wait $run
status=$?
if ((out_of_time)); then  # the signal ended the wait, not the run
  wait $run
  status=$?
  ((status == 0 || status == 2)) || scontrol requeue "$SLURM_JOB_ID"
fi
exit $status

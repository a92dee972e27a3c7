#!/usr/bin/env bash
# Submits a whole study: sbatch study.sbatch, with any further key=value
# This job is the driver. It submits the workers' jobs itself, and stores what they compute.
#SBATCH --job-name=study
#SBATCH --time=12:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --signal=B:TERM@120
#SBATCH --requeue

# With exec, SIGTERM reaches the driver before the wall time. Submit the script again to resume.
exec "${STUDY:-$(command -v study || echo .venv/bin/study)}" run \
    cluster=slurm cluster.workers=100 cluster.walltime=01:00:00 \
    sweep.samples=125000 out=outputs/overnight "$@"

# A sweep as one SLURM job array. Needs the `slurm` extra.
defaults:
  - submitit_slurm

timeout_min: 60
cpus_per_task: 1
mem_gb: 4
array_parallelism: 64

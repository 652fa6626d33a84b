# snakemake --profile profiles/slurm
# Memory and runtime stand with each rule; docs/paper/clusters.md has the measurements behind them.
executor: slurm
jobs: 100
retries: 2 # each attempt asks for more time, and a training resumes from its checkpoint
latency-wait: 60
local-cores: 2 # for the rules that take seconds, which stay on the submitting node

# Jobs of a few seconds go in batches.
cores: 4 # the most that a batch, or a long training, asks for
groups: [train_disc=training, jump_to_noise=sweep, identify=fitting]
group-components: [training=12, sweep=12, fitting=6]

default-resources:
  mem_mb: 1000
  runtime: 10
  # slurm_account: my_project
  # slurm_partition: short

# On a cluster without accounting (no sacct):
# slurm-status-command: squeue

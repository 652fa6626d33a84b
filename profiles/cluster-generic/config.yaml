# snakemake --profile profiles/cluster-generic
# Memory and runtime stand with each rule; docs/paper/clusters.md has the measurements behind them.
executor: cluster-generic

# These find PBS, Torque, SGE, LSF or Slurm on the PATH. Add your own options, such as `-q short`,
# to the first. On SGE, `--environment NAME` names the parallel environment, if that is not smp.
cluster-generic-submit-cmd: >-
  pwcore-submit --threads {threads} --mem-mb {resources.mem_mb} --minutes {resources.runtime}
  --logs results/logs
cluster-generic-status-cmd: pwcore-status
cluster-generic-cancel-cmd: pwcore-cancel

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

# snakemake --profile profiles/cluster-generic
# Memory and runtime stand with each rule; docs/clusters.md has the measurements behind them.
executor: cluster-generic

# Keep the pair for your scheduler. Runtime is in minutes.
# PBS
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o results/logs -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
# SGE
# cluster-generic-submit-cmd: >-
#   qsub -terse -V -cwd -j y -o results/logs -l mem_free={resources.mem_mb}M
#   -l h_rt=$(({resources.runtime} * 60))
# cluster-generic-cancel-cmd: qdel
# LSF
# cluster-generic-submit-cmd: >-
#   bsub -o results/logs/%J.out -n {threads} -M {resources.mem_mb}MB -W {resources.runtime}
# cluster-generic-cancel-cmd: bkill

jobs: 100
retries: 2 # each attempt asks for more time, and a training resumes from its checkpoint
latency-wait: 60
local-cores: 2 # for the rules that take seconds, which stay on the submitting node

# Jobs of a few seconds go in batches, each run one after another on a single core.
cores: 1
groups: [train_disc=training, jump_to_noise=sweep, identify=fitting]
group-components: [training=12, sweep=12, fitting=6]

default-resources:
  mem_mb: 1000
  runtime: 10

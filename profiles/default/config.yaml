# Snakemake applies this to every run, on top of any other profile. So it must not set `cores`.
rerun-incomplete: true # after a crash, the same command finishes the work
nolock: true # the Snakefile takes a lock that ends with its process, and so needs no --unlock
scheduler: greedy # nearly every job takes one core, so there is nothing to optimise
show-failed-logs: true

# Snakemake applies this to every run, on top of any other profile. So it must not set `cores`.

# Each result's stamp decides whether it is valid, so what .snakemake/ remembers must not.
rerun-triggers: [mtime]
ignore-incomplete: true
rerun-incomplete: true # never wait for a cluster job of an earlier run, whose settings may differ

nolock: true # the Snakefile takes a lock that ends with its process, and so needs no --unlock
scheduler: greedy # nearly every job takes one core, so there is nothing to optimise
show-failed-logs: true

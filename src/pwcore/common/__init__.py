"""What every part uses: errors, files, records, hyperplanes, solvers and the kernel cache."""

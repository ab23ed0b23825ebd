"""The pages of runs, sweeps and design studies."""

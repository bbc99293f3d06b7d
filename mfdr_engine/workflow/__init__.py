"""The Python side of the Snakemake workflow: the config, the jobs, their stages, and the record of each run."""

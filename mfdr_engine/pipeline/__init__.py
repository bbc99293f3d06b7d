"""What Snakemake lacks: checks of the config, settings as files, resource estimates, and the lock of a run."""

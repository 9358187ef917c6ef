"""Running a study's jobs on local cores or a Dask cluster, with checkpoints."""

"""Where tasks run: worker processes, a Dask cluster or this process."""

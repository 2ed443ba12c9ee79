"""Running samples in child processes, on this machine or through Dask."""

"""One simulation, shared out among the workers of a dask.distributed cluster."""

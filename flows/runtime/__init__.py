"""Where work runs: Prefect's settings and server, worker processes and Dask."""

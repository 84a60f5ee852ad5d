"""Where work runs: BLAS limits, threads, worker processes and Dask."""

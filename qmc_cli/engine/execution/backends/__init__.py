"""The places where an integrand can run: this thread, local processes or a Dask cluster."""

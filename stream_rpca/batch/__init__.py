"""Work through many inputs, on this machine or on a Dask cluster, and resume a batch that was stopped."""

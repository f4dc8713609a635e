"""Work through many inputs, on this machine or on a Dask cluster, and carry on where a run left off."""

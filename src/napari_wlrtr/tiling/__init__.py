"""The Dask graph: overlap, blending, streaming to Zarr. Knows no mathematics."""

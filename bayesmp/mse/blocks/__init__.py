"""Long work in blocks, which a checkpoint can keep and a Dask cluster can share."""

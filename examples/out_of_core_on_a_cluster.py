"""Stream a lazy cube to Zarr on a Dask cluster. Any Client will do in place of the local one."""

import tempfile
from pathlib import Path

import dask.array as da
from distributed import Client, LocalCluster

import napari_wlrtr as wlrtr
from napari_wlrtr import samples

if __name__ == "__main__":  # Worker processes import this file.
    mosaic = da.tile(da.from_array(samples.load("clean").data), (1, 2, 3))
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster), tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "denoised.zarr")
        wlrtr.denoise(mosaic, axes="CYX", quality="fast", out=store)
        print(wlrtr.read(store).data)

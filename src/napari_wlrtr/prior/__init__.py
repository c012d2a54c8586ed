"""The WLRTR prior: block matching, HOSVD, shrinkage and aggregation, as Numba kernels."""

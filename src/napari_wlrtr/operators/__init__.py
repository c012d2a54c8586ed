"""Blur and downsampling: forward, adjoint and data step."""

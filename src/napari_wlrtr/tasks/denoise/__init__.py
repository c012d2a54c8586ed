"""Denoising. `task` is the place to start reading."""

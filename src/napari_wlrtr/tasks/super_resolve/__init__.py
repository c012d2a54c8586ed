"""Guided super-resolution. `task` is the place to start reading."""

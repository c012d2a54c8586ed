"""One module a task: plain functions from NumPy tile to NumPy tile."""

"""The docked widgets: one per task, Batch, Inspect and Simulate."""

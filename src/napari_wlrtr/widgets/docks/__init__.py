"""The docked widgets: one a task, Batch, Inspect and Simulate."""

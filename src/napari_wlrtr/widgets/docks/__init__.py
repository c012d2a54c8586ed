"""The docked widgets: one a task, Inspect and Simulate."""

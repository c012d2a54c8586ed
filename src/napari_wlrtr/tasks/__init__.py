"""One folder a task, and beside them the pipeline that runs any of them."""

"""The noise of an image: measuring it, whitening by it, and judging a residual against it."""

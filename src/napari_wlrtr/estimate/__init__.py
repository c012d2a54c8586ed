"""What is estimated from the data: noise, spectral bases, stripes and sensor models."""

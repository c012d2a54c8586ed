"""From whitened bands to the few components that hold a scene, and back."""

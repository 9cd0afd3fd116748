"""The noise model, and how it is fitted to an image."""

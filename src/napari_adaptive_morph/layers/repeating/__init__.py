"""Running recorded steps again: on layers, on their file, or as Python."""

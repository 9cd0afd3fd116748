"""The shapes of elements, and their families by radius."""

"""PNG and JPEG. Private."""

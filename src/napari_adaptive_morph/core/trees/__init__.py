"""Component trees: the connected components of all level sets, built once and filtered often."""

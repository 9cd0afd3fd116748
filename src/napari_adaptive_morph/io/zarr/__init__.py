"""OME-Zarr. Private."""

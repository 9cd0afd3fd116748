"""OME-XML, which TIFF, zarr and vendor files share. Private."""

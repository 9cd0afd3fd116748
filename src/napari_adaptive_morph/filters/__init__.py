"""One module for each filter family. Import the functions from the top-level package."""

"""Running a job: at once in memory, window by window, or as a dask graph."""

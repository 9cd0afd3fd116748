"""Computing pixels window by window for a writer. Private."""

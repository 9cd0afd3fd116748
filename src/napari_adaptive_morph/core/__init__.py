"""What all filters share: axes, dtypes, elements, sequences, threads and progress. Private."""

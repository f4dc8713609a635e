"""Score masks against annotations: readers, scores, baselines and the report."""

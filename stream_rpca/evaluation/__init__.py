"""Score masks against annotations: readers, scores, peers and the report."""

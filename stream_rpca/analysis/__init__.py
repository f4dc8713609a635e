"""Events, paths and counts, from the objects of each result."""

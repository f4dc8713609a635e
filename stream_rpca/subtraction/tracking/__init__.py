"""The tracker: which components are objects, which is which, and which move."""

"""A writer per format. Writers know the result shape, and nothing of analyses."""

"""The study file and its sheet."""

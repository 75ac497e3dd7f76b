"""The Dataset of metrics by animal, phase and segment: its schema, storage and averaging."""

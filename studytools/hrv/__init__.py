"""HRV metrics of many segments at once: maths on plain arrays."""

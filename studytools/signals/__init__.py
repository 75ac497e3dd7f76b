"""Beats from waveforms, and artifacts among beats: maths on plain arrays."""

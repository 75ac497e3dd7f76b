"""A reader for each file format. Each gives Beats, or Waveforms in which to find them."""

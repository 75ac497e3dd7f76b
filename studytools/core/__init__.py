"""What every layer shares: errors, limits, the metric catalogue, species presets and Beats."""

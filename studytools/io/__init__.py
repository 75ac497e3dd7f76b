"""Files to Beats and tables: a reader per format."""

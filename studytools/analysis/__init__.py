"""One folder per analysis. Each exports `ANALYSIS`; none imports another."""

"""The order of work: parallelism, the cache, provenance and the output folder."""

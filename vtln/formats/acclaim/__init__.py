"""Acclaim's pair of files, as the CMU database has them: an ASF skeleton, and AMC clips."""

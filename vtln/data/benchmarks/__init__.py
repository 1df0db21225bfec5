"""The public benchmarks, with their splits and test clips."""

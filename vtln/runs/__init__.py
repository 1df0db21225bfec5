"""The run folder. No other code knows the names or the contents of its files."""

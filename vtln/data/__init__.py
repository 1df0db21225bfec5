"""Data sets and their splits, and the way from a Motion to a model's features and back."""

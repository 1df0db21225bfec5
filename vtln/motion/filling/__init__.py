"""Filling lost points from the other points of the same take."""

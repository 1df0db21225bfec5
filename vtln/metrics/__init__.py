"""Scores of forecasts: arrays in, numbers out."""

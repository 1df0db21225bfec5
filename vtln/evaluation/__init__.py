"""Scoring forecasts, from runs or from files, beside baselines and published figures."""

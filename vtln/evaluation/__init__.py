"""Scoring forecasts, of runs, functions or files, beside baselines and published figures."""

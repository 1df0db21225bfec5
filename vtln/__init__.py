"""Forecast human motion, and score forecasts."""

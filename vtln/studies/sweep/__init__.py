"""A grid of runs, and their ranked summary."""

"""A run's scores, shown as tables, as charts and on its page."""

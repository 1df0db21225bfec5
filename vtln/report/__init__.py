"""Terminal tables, pictures and self-contained HTML pages."""

"""Studies that span several runs."""

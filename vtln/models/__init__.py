"""The models, one module or folder for each paper, and the table of their names."""

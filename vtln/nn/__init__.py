"""Recurrent cells and the scans over them. Sequences are time-major: [frames, batch, width]."""

"""Motion as text tables: plain ones, keypoints, and the marker tables of Vicon and TRC."""

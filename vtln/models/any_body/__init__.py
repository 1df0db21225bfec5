"""`pretrained`: one network that forecasts any human body, and fills the frames between poses."""

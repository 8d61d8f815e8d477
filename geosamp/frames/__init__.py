"""Frames: what is sampled, measured on the ground and laid on a line."""

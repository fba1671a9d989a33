"""The Qt side of the blocks that show something."""

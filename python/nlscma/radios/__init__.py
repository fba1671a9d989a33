"""Opening and tuning each kind of radio, and the flowgraphs behind the commands."""

"""A run from files to a file: the passes, the gate and the summary."""

"""Questions about a plan: explain, diff and report."""

"""A limit that a group of items shares: line time, or a stock budget. docs/limits.md has the method."""

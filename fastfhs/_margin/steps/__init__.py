"""The steps of a margin policy, one a file. Each adds a charge to the margin so far."""

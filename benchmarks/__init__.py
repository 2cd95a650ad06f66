"""Speed and memory: tracked suites, and runs side by side with peers."""

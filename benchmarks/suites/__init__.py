"""What asv tracks."""

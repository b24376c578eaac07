"""Many independent fits of one model."""

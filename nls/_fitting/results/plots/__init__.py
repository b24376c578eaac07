"""Pictures of a fit. They need matplotlib."""

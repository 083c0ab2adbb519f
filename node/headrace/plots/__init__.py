"""Pictures of networks and of studies."""

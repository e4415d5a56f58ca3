"""Well logs: reading them, and turning them into layers."""

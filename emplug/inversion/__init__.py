"""Find a smooth model that fits measured data."""

"""A case whose survey is of the kind "airborne": line data, a layered start, and a 3D inversion on tiles."""

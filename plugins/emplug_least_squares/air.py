"""The air above a stack of layers."""

# S/m
VACUUM = 1e-8

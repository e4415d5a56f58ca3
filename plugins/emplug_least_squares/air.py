"""What counts as air, in S/m."""

# Air is at most 1e-6, with room for the rounding of a mean.
AIR = 1.000001e-6
VACUUM = 1e-8

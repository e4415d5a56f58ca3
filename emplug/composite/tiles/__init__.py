"""A survey solved as tiles: each sounding, or group of near ones, on a small mesh of its own.

`simulation` is the front, and `planner` designs its tiles. `grouping` gathers soundings, `sounding_tile` solves a group
by the tuned path, and `general_tile` solves anything else by the wrapped simulation's own methods. `ground` holds the
model as the tiles see it and `storage` their rows of J, and `checking` compares a few tiles with finer ones.
"""

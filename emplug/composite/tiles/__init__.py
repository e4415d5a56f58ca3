"""A survey solved as tiles: each sounding, or group of near ones, on a small mesh of its own.

`simulation` is the front. `plan` groups the soundings, `sounding_tile` solves a group by the tuned path, and
`general_tile` solves anything else by the wrapped simulation's own methods. `ground` holds the model as the tiles see it,
`storage` their rows of J, and `checking` compares a few of them with finer ones.
"""

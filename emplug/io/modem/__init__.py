"""The data, model and covariance files of ModEM (Kelbert, Meqbel, Egbert & Tandon, 2014).

They have x north, y east and z down, so x and y trade places on the way in and out, and z changes its sign.
"""

"""One survey as parts, and Dask as one way to run them."""

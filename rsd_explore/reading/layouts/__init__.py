"""The ways in which a table holds a matrix or observations, one file for each.

A layout's file has `recognize(page, forced)`, which returns what it found with the evidence, or
None, and raises InputError for a table that is of its kind but flawed. `forced` says that the user
named the layout. `GIVES` is "matrix" or "observations". A layout with a higher `TURN` than the
default 0 is more general, and is tried only if none before it fits.
"""

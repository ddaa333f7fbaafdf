"""A small box of a solid, solved again with the displacement of the whole on its sides.

`splines.py` is the discretization, `boundary.py` brings the case's own supports and loads into the
box, and `model.py` puts the two together.
"""

"""The part as built: struts as beams, tied to solid material in bricks. No call is collective.

`structure.py` joins the beams of `frame.py` to the bricks of `bricks.py`, `boundary.py` puts the
supports and loads on them, `solve.py` solves, and `deck.py` writes the same model for CalculiX.
"""

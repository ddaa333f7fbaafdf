"""The printed solid: one signed distance field, and the one builder of its surface.

`shape.py` is the field, which `capsules.py`, `walls.py` and `fillets.py` make up. `body.py` builds
its surface, tile by tile: `contour.py` finds the triangles, `thinning.py` removes those that are
not needed, and `cutting.py` gives the result the part's own faces.
"""

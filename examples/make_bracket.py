"""Build the design space of GE's 2013 jet engine bracket challenge, in mm, as bracket.step."""

from pathlib import Path

import gmsh

occ = gmsh.model.occ

PLAN = [(-163.30, -44.47), (-78.52, -73.33), (15.24, -49.97), (15.24, 13.50), (-163.30, 35.77)]
SIDE = [(-59.33, 0), (36, 0), (36, 36.62), (-6.17, 48.71), (-64.58, 21.47), (-59.33, 11.58)]
FRONT = [
    (-170, 0),
    (20, 0),
    (20, 23.26),
    (-7.07, 23.26),
    (-74.03, 61.92),
    (-140.98, 23.26),
    (-170, 23.26),
]
CORNER_RADIUS = 15.24
SLOT = [(-70, 16.14), (0, 48.78), (0, 80), (-70, 80)]
LUG = [(-59.33, 11.58), (-6.17, 48.71), (-51.89, 61.82), (-72.49, 36.39)]
LUG_SPANS = [(-92.13, -84.51), (-63.55, -55.93)]
PIN, PIN_DIAMETER, LUG_RADIUS = (-56.79, 44.72), 19.11, 17.78
BOLTS = [(0, 0, 10.31), (0, -38.10, 10.31), (-148.06, 18.47, 10.31), (-148.06, -33.60, 10.67)]
SEAT_HEIGHT, SEAT_DIAMETER = 7.85, 21.08


def prism(outline, axis, low, high):
    """The solid between two levels of an axis, with an outline in the other two."""
    points = [occ.addPoint(*corner[:axis], low, *corner[axis:]) for corner in outline]
    lines = [occ.addLine(a, b) for a, b in zip(points, [*points[1:], points[0]], strict=True)]
    face = occ.addPlaneSurface([occ.addCurveLoop(lines)])
    sweep = [high - low if k == axis else 0 for k in range(3)]
    return [entity for entity in occ.extrude([(2, face)], *sweep) if entity[0] == 3]


def plan():
    [(_, solid)] = prism(PLAN, 2, 0, 70)
    edges = [
        occ.getEntitiesInBoundingBox(x - 1, y - 1, -1, x + 1, y + 1, 71, dim=1)[0][1]
        for x, y in [PLAN[0], *PLAN[2:]]
    ]
    return occ.fillet([solid], edges, [CORNER_RADIUS])


def bracket():
    body, _ = occ.intersect(plan(), prism(SIDE, 0, -170, 20))
    body, _ = occ.intersect(body, prism(FRONT, 1, -80, 40))
    body, _ = occ.cut(body, prism(SLOT, 0, LUG_SPANS[0][1], LUG_SPANS[1][0]))
    for low, high in LUG_SPANS:
        eye = (3, occ.addCylinder(low, *PIN, high - low, 0, 0, LUG_RADIUS))
        body, _ = occ.fuse(body, [eye, *prism(LUG, 0, low, high)])
    holes = [occ.addCylinder(-100, *PIN, 52, 0, 0, PIN_DIAMETER / 2)]
    for x, y, diameter in BOLTS:
        holes.append(occ.addCylinder(x, y, -1, 0, 0, 70, diameter / 2))
        holes.append(occ.addCylinder(x, y, SEAT_HEIGHT, 0, 0, 70, SEAT_DIAMETER / 2))
    return occ.cut(body, [(3, hole) for hole in holes])[0]


if __name__ == "__main__":
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    [solid] = bracket()
    occ.synchronize()
    gmsh.write(str(Path(__file__).with_name("bracket.step")))
    print(f"bracket.step: {occ.getMass(*solid):,.0f} mm³")
    gmsh.finalize()

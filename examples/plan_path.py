"""Plans a path through a scanned room with its distance field, and draws it from above.

Usage: plan_path.py MAP.gsdf PICTURE.png

The robot is a stack of balls. It goes between the two places that are farthest apart for it. The
balls' centres keep to space that was seen to be free; their sides may reach into unseen space."""

import heapq
import sys

import gsdf
import numpy as np
from numpy.typing import NDArray

STEP, RADIUS, HEIGHTS = 0.05, 0.2, (0.5, 0.7, 0.9, 1.1)  # metres
ZOOM = 4
Cell = tuple[int, int]


def find_clearance(engine: gsdf.Engine) -> NDArray[np.float32]:
    """For each cell of the floor, the least distance from a ball's centre to a surface; or NaN."""
    up = engine.up()
    east = np.cross(np.eye(3)[np.abs(up).argmin()], up)
    east /= np.linalg.norm(east)
    axes = np.array([np.cross(east, up), east])  # down the picture, and across it
    flat = engine.cloud().vertices @ axes.T
    lines = [np.arange(low, high, STEP) for low, high in zip(flat.min(0), flat.max(0), strict=True)]
    floor = np.stack(np.meshgrid(*lines, indexing="ij"), -1) @ axes + engine.floor() * up
    points = floor + np.multiply.outer(HEIGHTS, up)[:, None, None]
    distances, _gradients = engine.distance(points.reshape(-1, 3))
    return np.asarray(distances.reshape(points.shape[:3]).min(0))


def spread_from(start: Cell, costs: dict[Cell, float]) -> dict[Cell, Cell]:
    """Dijkstra's search. Gives each cell's predecessor, in the order in which they are reached."""
    before: dict[Cell, Cell] = {}
    queue = [(0.0, start, start)]
    while queue:
        total, cell, last = heapq.heappop(queue)
        if cell in before:
            continue
        before[cell] = last
        for down, across in np.ndindex(3, 3):
            other = (cell[0] + down - 1, cell[1] + across - 1)
            if other in costs and other not in before:
                cost = np.hypot(down - 1, across - 1) * costs[other]
                heapq.heappush(queue, (total + cost, other, cell))
    return before


def plan(clearance: NDArray[np.float32]) -> list[Cell]:
    """A step's worth of room is kept for the way between two cells, and more is preferred."""
    safe = np.argwhere(clearance > RADIUS + STEP).tolist()
    costs = {(row, column): 1 + RADIUS / float(clearance[row, column]) for row, column in safe}
    if not costs:
        sys.exit("there is no room for the robot in the space that was seen")
    start = list(spread_from(min(costs, key=costs.__getitem__), costs))[-1]
    before = spread_from(start, costs)
    path = [list(before)[-1]]
    while path[-1] != start:
        path.append(before[path[-1]])
    return path


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    clearance = find_clearance(gsdf.load(sys.argv[1]))
    cells = np.array(plan(clearance))
    grey = np.nan_to_num(np.interp(clearance, (0, RADIUS, 1), (0, 200, 255)), nan=150)
    rgb = np.dstack([grey] * 3).astype(np.uint8)
    rgb[np.isnan(clearance)] = (150, 165, 190)
    rgb[tuple(cells.T)] = (230, 40, 30)
    picture = rgb.repeat(ZOOM, 0).repeat(ZOOM, 1)
    gsdf.Picture(picture, np.zeros(picture.shape[:2], np.float32)).save(sys.argv[2])
    length = STEP * np.linalg.norm(np.diff(cells, axis=0), axis=1).sum()
    print(
        f"a path of {length:.1f} m, at least {clearance[tuple(cells.T)].min():.2f} m from anything"
    )


if __name__ == "__main__":
    main()

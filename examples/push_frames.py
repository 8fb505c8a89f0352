"""Pushes NumPy depth images and saves a mesh. The camera slides in a room's corner."""

import gsdf
import numpy as np

WIDTH, HEIGHT, FOCAL = 320, 240, 260.0

v, u = np.mgrid[:HEIGHT, :WIDTH]
x, y = (u - WIDTH / 2) / FOCAL, (v - HEIGHT / 2) / FOCAL
with gsdf.Engine() as engine:
    for i in range(20):
        # The nearest of a wall ahead, a wall to the right and the floor, in metres.
        walls = np.minimum((0.7 - 0.01 * i) / np.maximum(x, 1e-6), 0.5 / np.maximum(y, 1e-6))
        result = engine.push(
            gsdf.Frame(
                np.minimum(walls, 2.0), camera=(FOCAL, FOCAL, WIDTH / 2, HEIGHT / 2), time=i / 30
            )
        )
    engine.export("mesh.ply")
print(f"the camera moved {result.pose[0, 3]:.3f} m to the right; wrote mesh.ply")

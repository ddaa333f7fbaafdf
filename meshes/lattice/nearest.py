"""The Euclidean distance transform of a grid of cubes, several times as fast as SciPy's.

The method is the lower envelope of parabolas (Felzenszwalb and Huttenlocher, "Distance transforms
of sampled functions", Theory of Computing 8, 2012), in whole numbers.
"""

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.native import kernels_beside


def nearest_marked(marked: Mask) -> tuple[Floats, Ints]:
    """For each cell: how many cells away the nearest marked one is, and its flat index.

    With none marked, each cell is its own nearest, and is very far away.
    """
    squared, sources = np.empty(marked.shape, np.int32), np.empty(marked.shape, np.int32)
    shape = np.array(marked.shape)
    kernels_beside(__file__)["nearest_marked"](
        shape, np.ascontiguousarray(marked), squared, sources
    )
    return np.sqrt(squared, dtype=np.float32), sources

"""The filter's convolution on a grid. `filter.grid_convolution` chooses between the two methods.

`runs` describes a rank's cells and `halo` fetches their neighbours, for any partition. `direct`
sums over all neighbours, and `two_grid` does that on a coarser grid.
"""

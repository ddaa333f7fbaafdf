"""Optimize the struts and joints of a graded lattice. Start reading at `stage.py`."""

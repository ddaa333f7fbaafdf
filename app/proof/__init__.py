"""Prove the exported solid, and mend it where it misses a limit. Start reading at `mending.py`."""

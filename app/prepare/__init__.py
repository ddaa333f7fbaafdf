"""Before a run: look at a part, write a case to start from, and see what a case selects."""

"""Plan and grade the printable part of a finished run, measure it, and write its files."""

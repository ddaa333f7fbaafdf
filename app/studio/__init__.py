"""`lattopt studio`: a small web server, and the page in web/ that sets up, runs and shows a case.

The case file is the only state. The page holds its text, and asks the server to change a key in it,
to judge it, and to save it. A run is an ordinary `lattopt run`, which the server only watches.
"""

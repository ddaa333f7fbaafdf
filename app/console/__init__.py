"""What the commands share: starting ranks, ending them together, and talking to the user."""

"""The ward in a browser. An ordinary client of the daemon: follower.py is the part to learn from."""

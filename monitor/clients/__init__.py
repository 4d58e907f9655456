"""The daemon's clients: a feed for samples, a subscriber for events, and control requests."""

"""Packets in, events out. No socket, file or clock: the daemon and the offline commands run this."""

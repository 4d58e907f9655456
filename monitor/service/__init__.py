"""The daemon: sockets, the journal and the clock around the ward."""

"""What travels between the daemon and its clients. docs/developers/protocol.md specifies it."""

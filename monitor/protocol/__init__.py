"""What travels between the daemon and its clients. docs/protocol.md is the specification."""

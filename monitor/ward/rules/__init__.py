"""Each rule says that its condition holds, is gone, or is unknown. None makes an event."""

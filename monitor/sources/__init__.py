"""Where samples come from: files and the simulator, each opened as a `Recording`."""

"""The HTTP API, and the page that uses it. An ordinary client of the daemon."""

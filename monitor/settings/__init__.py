"""Configuration: what can be set, and reading it from TOML."""

"""The stored form of beds, and its migrations."""

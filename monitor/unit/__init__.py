"""A unit's programs as one thing: writing their files, running them, and checking them."""

"""The care actions that this ward has missed, and the other daemon of a pair has had."""

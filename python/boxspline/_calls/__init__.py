"""The public calls, and the operation of each."""

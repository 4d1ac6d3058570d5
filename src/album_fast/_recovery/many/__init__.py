"""One dictionary and many signals, each with a support of its own."""

"""What is minimised: the data in standard units, the loss, the constraints and the penalty."""

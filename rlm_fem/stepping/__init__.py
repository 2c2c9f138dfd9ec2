"""The parts of one step, which all schemes share."""

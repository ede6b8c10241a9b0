"""The fast half of control: this cycle's commands, from the targets and the measurements."""

"""The slow half of control: which bands the units run in, and which split."""

"""The tables of the plant file. Their field descriptions are the reference manual."""

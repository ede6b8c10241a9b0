"""The two inner loops, compiled by numba. Import them late: that is when they compile or load."""

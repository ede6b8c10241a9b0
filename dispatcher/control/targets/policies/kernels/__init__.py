"""The inner loops of `wear`. Import them late: that is when they compile or load."""

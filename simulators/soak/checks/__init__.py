"""The rules of a run. They import none of the controller's logic, only its message types."""

"""The `dispatcher` command: one thin module per subcommand."""

"""The subcommands of `dispatcher-sim`. Each is the function `command` in the module of its name."""

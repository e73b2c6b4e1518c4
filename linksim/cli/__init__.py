"""The `linksim` command: one thin module per subcommand."""

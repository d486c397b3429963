"""The command-line interface. A command imports the heavy libraries only when it runs."""

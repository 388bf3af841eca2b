"""Names, text files, TOML and CSV. Private."""

"""Arrays and tables that a program hands over in place of files."""

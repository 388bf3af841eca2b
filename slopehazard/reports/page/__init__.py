"""report.html: what its script is given, and how that is put together."""

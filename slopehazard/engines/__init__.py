"""The mechanics of one slope. Private."""

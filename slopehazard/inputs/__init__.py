"""Records that users bring: rain, and inventories of landslides. Private."""

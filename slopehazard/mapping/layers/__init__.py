"""What is gathered from all blocks: whole slopes, regions, assets and tables. Private."""

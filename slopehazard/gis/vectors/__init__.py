"""Reading layers and sheets of points: regions, assets, and the cells that they cover. Private."""

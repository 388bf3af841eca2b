"""Writing Cloud-Optimized GeoTIFFs with their overviews, and the GeoPackage. Private."""

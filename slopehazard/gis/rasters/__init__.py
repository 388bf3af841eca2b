"""Reading rasters: files, mosaics, the DEM and its checks, and maps of classes and of values. Private."""

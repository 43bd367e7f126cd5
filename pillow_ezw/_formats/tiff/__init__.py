"""TIFF. Its directories are read and written here, and libraries only decompress samples."""

"""An embedded wavelet image format for Pillow."""

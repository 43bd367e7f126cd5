include "pixels.pyx"

include "quantise.pyx"

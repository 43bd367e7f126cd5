include "fit.pyx"

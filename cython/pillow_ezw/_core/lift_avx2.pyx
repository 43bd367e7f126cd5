include "lift.pyx"

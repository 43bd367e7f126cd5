include "zerotree.pyx"

/* Debian's xfoil traps floating-point exceptions, and so dies as soon as its graphics are off.
   Preloaded, this replaces the call that sets the traps. */
void _gfortran_set_fpe(int traps) { (void)traps; }

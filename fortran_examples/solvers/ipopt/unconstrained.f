C     The skeleton names G, so a problem with M = 0 must define one.
      SUBROUTINE UNCONSTRAINED(X, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(*), G(1)
CFN,G(1)
      G(1) = 0D0
C
      END

C     Colville 4, Wood's function, as it is usually written.
      SUBROUTINE COLVILLE4_NESTED_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(4), F, G(*)
CFN,F
      F = 100D0*(X(2) - X(1)**2)**2 + (1D0 - X(1))**2
     &  + 90D0*(X(4) - X(3)**2)**2 + (1D0 - X(3))**2
     &  + 10.1D0*((X(2) - 1D0)**2 + (X(4) - 1D0)**2)
     &  + 19.8D0*(X(2) - 1D0)*(X(4) - 1D0)
C
      END

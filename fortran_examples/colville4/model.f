C     Colville 4, Wood's function, multiplied out. It has only bounds,
C     so G is left alone.
      SUBROUTINE COLVILLE4_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(4), F, G(*)
CFN,F
      F = -2D0*X(1) + X(1)**2 + 100D0*X(1)**4 - 40D0*X(2)
     &  + 110.1D0*X(2)**2 - 2D0*X(3) + X(3)**2 + 90D0*X(3)**4
     &  - 40D0*X(4) + 100.1D0*X(4)**2 - 200D0*X(1)**2*X(2)
     &  + 19.8D0*X(2)*X(4) - 180D0*X(3)**2*X(4) + 42D0
C
      END

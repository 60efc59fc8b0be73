C     The start point is the memo's. It poses no problem to solve, so XS
C     is just a feasible point where F is easily worked out.
      SUBROUTINE MEMO_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(3), XU(3), X0(3), XS(3), F0, FS, REACH
      DOUBLE PRECISION LOWER(3), UPPER(3), START(3), KNOWN(3)
      DATA LOWER /3*0.5D0/
      DATA UPPER /3*5D0/
      DATA START /2D0, 3D0, 4D0/
      DATA KNOWN /3D0, 1D0, 1D0/
      N = 3
      M = 3
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = -30D0*2D0**DBLE(-3.54) - 21D0
      FS = -30D0*3D0**DBLE(-3.54) + 10D0/9D0 + 81D0
      REACH = 1D20
      END

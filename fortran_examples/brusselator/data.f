C     XS is the steady state, where G vanishes.
      SUBROUTINE BRUSSELATOR_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(16), XU(16), X0(16), XS(16), F0, FS, REACH
      DOUBLE PRECISION LOWER(16), UPPER(16), START(16), KNOWN(16)
      DATA LOWER /16*0D0/
      DATA UPPER /16*5D0/
      DATA START /2D0, 1D0, 2D0, 1D0, 2D0, 1D0, 2D0, 1D0, 2D0, 1D0, 2D0,
     &  1D0, 2D0, 1D0, 2D0, 1D0/
      DATA KNOWN /1D0, 3D0, 1D0, 3D0, 1D0, 3D0, 1D0, 3D0, 1D0, 3D0, 1D0,
     &  3D0, 1D0, 3D0, 1D0, 3D0/
      N = 16
      M = 16
      MEQ = 16
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = 32D0
      FS = 24D0
      REACH = 1D20
      END

C     Hock and Schittkowski (1981), problem 84.
C     The solution is that of Schittkowski's collection.
      SUBROUTINE HS84_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(5), XU(5), X0(5), XS(5), F0, FS, REACH
      DOUBLE PRECISION LOWER(5), UPPER(5), START(5), KNOWN(5)
      DATA LOWER /0D0, 1.2D0, 20D0, 9D0, 6.5D0/
      DATA UPPER /1000D0, 2.4D0, 60D0, 9.3D0, 7D0/
      DATA START /2.52D0, 2D0, 37.5D0, 9.25D0, 6.8D0/
      DATA KNOWN /4.53743097466D0, 2.40000000002D0, 60D0,
     &  9.29999999999D0, 7D0/
      N = 5
      M = 6
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = -2351243.48312835D0
      FS = -5280335.13306D0
      REACH = 1D20
      END

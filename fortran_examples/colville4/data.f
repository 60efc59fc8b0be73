C     Colville (1968), problem 4; Hock and Schittkowski (1981),
C     problem 38. The solution is that of Schittkowski's collection.
      SUBROUTINE COLVILLE4_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(4), XU(4), X0(4), XS(4), F0, FS, REACH
      DOUBLE PRECISION LOWER(4), UPPER(4), START(4), KNOWN(4)
      DATA LOWER /4*-10D0/
      DATA UPPER /4*10D0/
      DATA START /-3D0, -1D0, -3D0, -1D0/
      DATA KNOWN /4*1D0/
      N = 4
      M = 0
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = 19192D0
      FS = 0D0
      REACH = 1D20
      END

C     Colville (1968), problem 8; Hock and Schittkowski (1981),
C     problem 67. The solution is that of Schittkowski's collection.
      SUBROUTINE COLVILLE8_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(3), XU(3), X0(3), XS(3), F0, FS, REACH
      DOUBLE PRECISION LOWER(3), UPPER(3), START(3), KNOWN(3)
      DATA LOWER /3*1D-5/
      DATA UPPER /2000D0, 16000D0, 120D0/
      DATA START /1745D0, 12000D0, 110D0/
      DATA KNOWN /1728.37128614D0, 16000D0, 98.1415140238D0/
      N = 3
      M = 14
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = -868.645762087173D0
      FS = -1162.03650728D0
C     The first iteration diverges where X(2)/X(1) is large.
      REACH = 0.4D0
      END

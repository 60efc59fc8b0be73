C     Colville (1968), problem 3; Hock and Schittkowski (1981),
C     problem 83. The solution is that of Schittkowski's collection.
      SUBROUTINE COLVILLE3_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(5), XU(5), X0(5), XS(5), F0, FS, REACH
      DOUBLE PRECISION LOWER(5), UPPER(5), START(5), KNOWN(5)
      DATA LOWER /78D0, 33D0, 3*27D0/
      DATA UPPER /102D0, 4*45D0/
      DATA START /78D0, 33D0, 3*27D0/
      DATA KNOWN /78D0, 33D0, 29.9952560253D0, 45D0, 36.7758129081D0/
      N = 5
      M = 6
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = -32217.4310371D0
      FS = -30665.5386717D0
      REACH = 1D20
      END

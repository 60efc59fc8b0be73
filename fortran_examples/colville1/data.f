C     Colville (1968), problem 1; Hock and Schittkowski (1981),
C     problem 86. The solution is that of Schittkowski's collection.
      SUBROUTINE COLVILLE1_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(5), XU(5), X0(5), XS(5), F0, FS, REACH
      DOUBLE PRECISION LOWER(5), UPPER(5), START(5), KNOWN(5)
      DATA LOWER /5*0D0/
      DATA UPPER /5*1D20/
      DATA START /4*0D0, 1D0/
      DATA KNOWN /0.299999999948D0, 0.333467606492D0, 0.400000000107D0,
     &  0.42831010474D0, 0.223964873676D0/
      N = 5
      M = 10
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = 20D0
      FS = -32.3486789716D0
      REACH = 10D0
      END

C     Colville (1968), problem 6; Hock and Schittkowski (1981),
C     problem 87. The solution is that of Schittkowski's collection.
C     It is a local minimum only.
      SUBROUTINE COLVILLE6_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(6), XU(6), X0(6), XS(6), F0, FS, REACH
      DOUBLE PRECISION LOWER(6), UPPER(6), START(6), KNOWN(6)
      DATA LOWER /0D0, 0D0, 340D0, 340D0, -1000D0, 0D0/
      DATA UPPER /400D0, 1000D0, 420D0, 420D0, 1000D0, 0.5236D0/
      DATA START /390D0, 1000D0, 419.5D0, 340.5D0, 198.175D0, 0.5D0/
      DATA KNOWN /107.811937779D0, 196.318606955D0, 373.830728516D0,
     &  420D0, 21.3071293896D0, 0.153291953422D0/
      N = 6
      M = 4
      MEQ = 4
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = 42090D0
      FS = 8927.59773493D0
      REACH = 1D20
      END

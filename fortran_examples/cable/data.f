C     Two shapes whose energy is easily worked out: at X0 every link is
C     5 long, and at XS, the level cable, 4.
      SUBROUTINE CABLE_DATA(N, M, MEQ, XL, XU, X0, XS, F0, FS,
     &  REACH)
      IMPLICIT NONE
      INTEGER N, M, MEQ
      DOUBLE PRECISION XL(5), XU(5), X0(5), XS(5), F0, FS, REACH
      DOUBLE PRECISION LOWER(5), UPPER(5), START(5), KNOWN(5)
      DATA LOWER /5*-10D0/
      DATA UPPER /5*0D0/
      DATA START /-3D0, -6D0, -9D0, -6D0, -3D0/
      DATA KNOWN /5*0D0/
      N = 5
      M = 6
      MEQ = 0
      XL = LOWER
      XU = UPPER
      X0 = START
      XS = KNOWN
      F0 = 135D0 - 27D0*9.81D0
      FS = 15D0
      REACH = 1D20
      END

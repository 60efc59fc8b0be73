C     Colville 1, multiplied out: a cubic under ten linear inequalities.
      SUBROUTINE COLVILLE1_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), F, G(10)
CFN,F
      F = -15D0*X(1) + 30D0*X(1)**2 + 4D0*X(1)**3 - 27D0*X(2)
     &  + 39D0*X(2)**2 + 8D0*X(2)**3 - 36D0*X(3) + 10D0*X(3)**2
     &  + 10D0*X(3)**3 - 18D0*X(4) + 39D0*X(4)**2 + 6D0*X(4)**3
     &  - 12D0*X(5) + 30D0*X(5)**2 + 2D0*X(5)**3 - 40D0*X(1)*X(2)
     &  - 20D0*X(1)*X(3) + 64D0*X(1)*X(4) - 20D0*X(1)*X(5)
     &  - 12D0*X(2)*X(3) - 62D0*X(2)*X(4) + 64D0*X(2)*X(5)
     &  - 12D0*X(3)*X(4) - 20D0*X(3)*X(5) - 40D0*X(4)*X(5)
C
CFN,G(1)
      G(1) = -16D0*X(1) + 2D0*X(2) + X(4) + 40D0
C
CFN,G(2)
      G(2) = -2D0*X(2) + 0.4D0*X(4) + 2D0*X(5) + 2D0
C
CFN,G(3)
      G(3) = -3.5D0*X(1) + 2D0*X(3) + 0.25D0
C
CFN,G(4)
      G(4) = -2D0*X(2) - 4D0*X(4) - X(5) + 4D0
C
CFN,G(5)
      G(5) = -9D0*X(2) - 2D0*X(3) + X(4) - 2.8D0*X(5) + 4D0
C
CFN,G(6)
      G(6) = 2D0*X(1) - 4D0*X(3) + 1D0
C
CFN,G(7)
      G(7) = -X(1) - X(2) - X(3) - X(4) - X(5) + 40D0
C
CFN,G(8)
      G(8) = -X(1) - 2D0*X(2) - 3D0*X(3) - 2D0*X(4) - X(5) + 60D0
C
CFN,G(9)
      G(9) = X(1) + 2D0*X(2) + 3D0*X(3) + 4D0*X(4) + 5D0*X(5) - 5D0
C
CFN,G(10)
      G(10) = X(1) + X(2) + X(3) + X(4) + X(5) - 1D0
C
      END

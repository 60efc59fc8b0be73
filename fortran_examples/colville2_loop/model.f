C     Colville 2 as loops over its coefficient tables.
      SUBROUTINE COLVILLE2_LOOP_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(15), F, G(5)
      DOUBLE PRECISION CY, Y
      DOUBLE PRECISION A(10,5), B(10), C(5,5), D(5), E(5)
      INTEGER I, J
      DATA (A(1,J),J=1,5) /-16D0, 2D0, 0D0, 1D0, 0D0/
      DATA (A(2,J),J=1,5) /0D0, -2D0, 0D0, 0.4D0, 2D0/
      DATA (A(3,J),J=1,5) /-3.5D0, 0D0, 2D0, 0D0, 0D0/
      DATA (A(4,J),J=1,5) /0D0, -2D0, 0D0, -4D0, -1D0/
      DATA (A(5,J),J=1,5) /0D0, -9D0, -2D0, 1D0, -2.8D0/
      DATA (A(6,J),J=1,5) /2D0, 0D0, -4D0, 0D0, 0D0/
      DATA (A(7,J),J=1,5) /5*-1D0/
      DATA (A(8,J),J=1,5) /-1D0, -2D0, -3D0, -2D0, -1D0/
      DATA (A(9,J),J=1,5) /1D0, 2D0, 3D0, 4D0, 5D0/
      DATA (A(10,J),J=1,5) /5*1D0/
      DATA B /-40D0, -2D0, -0.25D0, -4D0, -4D0, -1D0, -40D0, -60D0, 5D0,
     &  1D0/
      DATA (C(1,J),J=1,5) /30D0, -20D0, -10D0, 32D0, -10D0/
      DATA (C(2,J),J=1,5) /-20D0, 39D0, -6D0, -31D0, 32D0/
      DATA (C(3,J),J=1,5) /-10D0, -6D0, 10D0, -6D0, -10D0/
      DATA (C(4,J),J=1,5) /32D0, -31D0, -6D0, 39D0, -20D0/
      DATA (C(5,J),J=1,5) /-10D0, 32D0, -10D0, -20D0, 30D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      DATA E /-15D0, -27D0, -36D0, -18D0, -12D0/
CFN,F,G
      F = 0D0
      DO 10 I = 1, 10
        F = F - B(I)*X(I)
   10 CONTINUE
      DO 40 J = 1, 5
C       The objective and the constraints share this sum.
        CY = 0D0
        DO 20 I = 1, 5
          CY = CY + C(I,J)*X(10+I)
   20   CONTINUE
        Y = X(10+J)
        F = F + CY*Y + 2D0*D(J)*Y**3
        G(J) = 2D0*CY + 3D0*D(J)*Y**2 + E(J)
        DO 30 I = 1, 10
          G(J) = G(J) - A(I,J)*X(I)
   30   CONTINUE
   40 CONTINUE
CFNEND
      END

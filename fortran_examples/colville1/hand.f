C     F = E.X + D.X**3 + X.C.X and G = A.X - B. C is symmetric; C2 = 2C.
      SUBROUTINE COLVILLE1_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), DF(5), DG(10,5)
      DOUBLE PRECISION A(10,5), C2(5,5), D(5), E(5)
      INTEGER J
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
      DATA (C2(1,J),J=1,5) /60D0, -40D0, -20D0, 64D0, -20D0/
      DATA (C2(2,J),J=1,5) /-40D0, 78D0, -12D0, -62D0, 64D0/
      DATA (C2(3,J),J=1,5) /-20D0, -12D0, 20D0, -12D0, -20D0/
      DATA (C2(4,J),J=1,5) /64D0, -62D0, -12D0, 78D0, -40D0/
      DATA (C2(5,J),J=1,5) /-20D0, 64D0, -20D0, -40D0, 60D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      DATA E /-15D0, -27D0, -36D0, -18D0, -12D0/
      DO J = 1, 5
        DF(J) = E(J) + 3D0*D(J)*X(J)**2 + C2(J,1)*X(1) + C2(J,2)*X(2)
     &    + C2(J,3)*X(3) + C2(J,4)*X(4) + C2(J,5)*X(5)
      END DO
      DG = A
      END

      SUBROUTINE COLVILLE1_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), H(5,5)
      DOUBLE PRECISION C2(5,5), D(5)
      INTEGER J
      DATA (C2(1,J),J=1,5) /60D0, -40D0, -20D0, 64D0, -20D0/
      DATA (C2(2,J),J=1,5) /-40D0, 78D0, -12D0, -62D0, 64D0/
      DATA (C2(3,J),J=1,5) /-20D0, -12D0, 20D0, -12D0, -20D0/
      DATA (C2(4,J),J=1,5) /64D0, -62D0, -12D0, 78D0, -40D0/
      DATA (C2(5,J),J=1,5) /-20D0, 64D0, -20D0, -40D0, 60D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      H = C2
      DO J = 1, 5
        H(J,J) = C2(J,J) + 6D0*D(J)*X(J)
      END DO
      END

      SUBROUTINE COLVILLE1_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), S, W(10), H(5,5)
C     The constraints are linear.
      CALL COLVILLE1_HAND_HES(X, H)
      H = S*H
      END
